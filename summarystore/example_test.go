package summarystore_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"path/filepath"

	"github.com/pgsumrdf/pgsumrdf/summarystore"
	"github.com/pgsumrdf/pgsumrdf/summarystore/build"
)

// This builds a summary, writes its file and reads it back.
func Example() {
	graph := build.NewGraph()
	for i := range 1000 {
		person := fmt.Appendf(nil, "person%d", i)
		graph.Add(0, person, []byte("knows"), fmt.Appendf(nil, "person%d", i/2), nil)
		if i%4 == 0 {
			graph.Add(0, person, []byte("owns"), fmt.Appendf(nil, "car%d", i), nil)
		}
	}
	built, err := graph.Summarize(context.Background(), build.Options{Target: 100})
	if err != nil {
		log.Fatal(err)
	}

	dir, err := os.MkdirTemp("", "example")
	if err != nil {
		log.Fatal(err)
	}
	path := filepath.Join(dir, "people.sumrdf")
	if err := built.WriteFile(path); err != nil {
		log.Fatal(err)
	}
	summary, err := summarystore.Open(path)
	if err != nil {
		log.Fatal(err)
	}

	info := summary.Info()
	fmt.Println(info.Triples, "triples; within the target:", info.SummaryTriples <= 100)
	for _, p := range info.Predicates {
		fmt.Println(p.Name, p.Rows)
	}

	_ = os.RemoveAll(dir)
	// Unordered output:
	// 1250 triples; within the target: true
	// knows 1000
	// owns 250
}
