package estimator_test

import (
	"encoding/json"
	"math/big"
	"os"
	"strings"
	"testing"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/summarystore/build"
)

// world is a small graph and a query, with the moments found by listing every possible world.
type world struct {
	ID                    string
	Triples, Atoms        []row
	Buckets               map[cq.Resource]string
	Expectation, Variance *big.Rat
}

func TestPossibleWorlds(t *testing.T) {
	data, err := os.ReadFile("testdata/possible-worlds.jsonl")
	if err != nil {
		t.Fatal(err)
	}
	cases := 0
	for line := range strings.Lines(string(data)) {
		w := world{Buckets: map[cq.Resource]string{}}
		if err := json.Unmarshal([]byte(line), &w); err != nil {
			t.Fatal(err)
		}
		cases++
		t.Run(w.ID, func(t *testing.T) {
			t.Parallel()
			e, q := summarize(t, w.Triples, build.Options{Buckets: w.Buckets}), query(w.Atoms...)
			want, _ := w.Expectation.Float64()
			if r := e.Estimate(q, never); !r.HasExpectation || !near(r.Expectation, want) || r.Rows != r.Expectation || r.Approximate != nil {
				t.Errorf("got %+v, want the expectation %v", r, want)
			}
			want, _ = w.Variance.Float64()
			if s := e.StdDev(t.Context(), q); !s.Known || s.Approximate != "" || !near(s.StdDev*s.StdDev, want) || want == 0 && s.StdDev != 0 {
				t.Errorf("got %+v, want the variance %v", s, want)
			}
		})
	}
	if cases != 200 {
		t.Errorf("ran %d cases, want 200", cases)
	}
}
