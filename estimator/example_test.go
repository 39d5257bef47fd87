package estimator_test

import (
	"context"
	"fmt"
	"log"
	"time"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/estimator"
	"github.com/pgsumrdf/pgsumrdf/summarystore/build"
)

// This is the summary and the query of the package's introduction.
func Example() {
	graph := build.NewGraph()
	graph.Add(0, []byte("ann"), []byte("manages"), []byte("cat"), nil)
	graph.Add(0, []byte("bob"), []byte("manages"), []byte("dan"), nil)
	graph.Add(0, []byte("cat"), []byte("owns"), []byte("car"), nil)
	graph.Add(0, []byte("ann"), []byte("rents"), []byte("van"), nil)
	summary, err := graph.Summarize(context.Background(), build.Options{
		Buckets: map[cq.Resource]string{"ann": "M", "bob": "M", "cat": "S", "dan": "S", "car": "C", "van": "C"},
	})
	if err != nil {
		log.Fatal(err)
	}

	x, y, z := cq.Variable(1), cq.Variable(2), cq.Variable(3)
	query := cq.Query{Atoms: []cq.Atom{
		{S: x, P: cq.Constant("manages"), O: y},
		{S: y, P: cq.Constant("owns"), O: z},
	}}
	sumrdf := estimator.New(summary)
	result := sumrdf.Estimate(query, time.Now().Add(time.Second))
	spread := sumrdf.StdDev(context.Background(), query)
	fmt.Printf("expectation %.2f, standard deviation %.2f\n", result.Expectation, spread.StdDev)
	// Output: expectation 1.00, standard deviation 0.58
}
