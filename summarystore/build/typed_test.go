package build_test

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/summarystore"
	"github.com/pgsumrdf/pgsumrdf/summarystore/build"
)

type statements [][3]string

func (s *statements) add(subject, predicate, object string) {
	*s = append(*s, [3]string{subject, predicate, object})
}

func (s statements) graph() *build.Graph {
	g := build.NewGraph()
	for _, t := range s {
		g.Add(0, []byte(t[0]), []byte(t[1]), []byte(t[2]), nil)
	}
	return g
}

func (s statements) summarize(t *testing.T, o build.Options) *summarystore.Summary {
	t.Helper()
	o.TypePredicate = "a"
	summary, err := s.graph().Summarize(t.Context(), o)
	if err != nil {
		t.Fatal(err)
	}
	return summary
}

// wantBuckets checks that the resources of each list share a bucket, and no two lists do.
func wantBuckets(t *testing.T, s *summarystore.Summary, lists ...[]string) {
	t.Helper()
	owner := map[uint32]string{}
	for _, list := range lists {
		bucket := s.Content().Lookup(nil, cq.Resource(list[0]))[0].Bucket
		if other, taken := owner[bucket]; taken {
			t.Errorf("%s shares a bucket with %s", list[0], other)
		}
		owner[bucket] = list[0]
		for _, r := range list[1:] {
			if s.Content().Lookup(nil, cq.Resource(r))[0].Bucket != bucket {
				t.Errorf("%s is not in the bucket of %s", r, list[0])
			}
		}
	}
}

// teams has ten teams of fifty who know only each other, unless mixed.
func teams(mixed bool) (s statements) {
	for i := range 500 {
		s.add(fmt.Sprint("p", i), "a", "Person")
		for _, step := range []int{1, 3, 7, 12, 20} {
			other := i/50*50 + (i+step)%50
			if mixed {
				other = (i*[]int{3, 7, 11, 13, 17}[step%5] + 37*step) % 500
			}
			s.add(fmt.Sprint("p", i), fmt.Sprint("knows", step), fmt.Sprint("p", other))
		}
	}
	return s
}

func TestTypedSeparatesClassesDatatypesAndDegrees(t *testing.T) {
	var s statements
	for i := range 100 {
		r := fmt.Sprint("r", i)
		s.add(r, "a", []string{"Person", "Car"}[i%2])
		if i%4 == 0 {
			s.add(r, "a", "Driver")
		}
		s.add(r, "name", fmt.Sprintf(`"%d"@%s`, i, []string{"en", "de"}[i%2]))
		s.add(r, "age", fmt.Sprintf(`"%d"^^<int>`, i))
		if i >= 80 {
			s.add(r, "age", fmt.Sprintf(`"%d"^^<float>`, i))
		}
	}
	wantBuckets(t, s.summarize(t, build.Options{Method: build.Typed, Target: 100}),
		[]string{"r0", "r4"}, []string{"r2", "r6"}, []string{"r1", "r3"}, []string{"r81", "r83"},
		[]string{`"0"@en`, `"1"@de`}, []string{`"0"^^<int>`, `"99"^^<int>`}, []string{`"80"^^<float>`, `"81"^^<float>`},
		[]string{"Person"}, []string{"Car"}, []string{"Driver"}, []string{"a"}, []string{"name"}, []string{"age"})
}

func TestTypedPartitionsOnlyWhereFewEdgesAreCut(t *testing.T) {
	o := build.Options{Method: build.Typed, Target: 1000}
	wantBuckets(t, teams(false).summarize(t, o), []string{"p0", "p25", "p49"}, []string{"p50", "p99"}, []string{"p499"})
	everyone := []string{"p0", "p49", "p50", "p250", "p499"}
	wantBuckets(t, teams(true).summarize(t, o), everyone)
	o.Partitions = 1
	wantBuckets(t, teams(false).summarize(t, o), everyone)
}

func TestMinHashMergesResourcesWithTheSameNeighbours(t *testing.T) {
	var s statements
	for i := range 400 {
		s.add(fmt.Sprint("r", i), "a", []string{"Person", "Car"}[i/200])
		s.add(fmt.Sprint("r", i), "in", fmt.Sprint("city", i%4))
	}
	wantBuckets(t, s.summarize(t, build.Options{Method: build.MinHash, Target: 100, Partitions: 1}),
		[]string{"r0", "r4", "r196"}, []string{"r1", "r5"}, []string{"r200", "r204"}, []string{"city0"}, []string{"city1"})
}

func TestPaperMethodsMeetAnyTargetWhateverTheOrder(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	skewed := func(prefix string, n int) string {
		return fmt.Sprint(prefix, random.IntN(1+random.IntN(1+random.IntN(n))))
	}
	var s statements
	for range 2000 {
		s.add(skewed("r", 1500), "a", skewed("Class", 200))
		s.add(skewed("r", 1500), skewed("p", 8), skewed("r", 1500))
		s.add(skewed("r", 1500), skewed("p", 8), skewed(`"`, 900)+`"`)
	}
	reversed := slices.Clone(s)
	slices.Reverse(reversed)
	for _, method := range []build.Method{build.Typed, build.MinHash} {
		for _, target := range []int{1, 60, 400, 3000} {
			o := build.Options{Method: method, Target: target}
			summary := s.summarize(t, o)
			// Each of the nine predicates needs a triple.
			if got := int(summary.Info().SummaryTriples); got > max(target, 9) || got < target/10 {
				t.Errorf("%s: %d triples for a target of %d", method, got, target)
			}
			if !reflect.DeepEqual(summary.Content(), reversed.summarize(t, o).Content()) {
				t.Errorf("%s, target %d: the order of the rows matters", method, target)
			}
		}
	}
}

func TestPaperMethodsStopWhenCancelled(t *testing.T) {
	for method, last := range map[build.Method]string{build.Typed: "finding types", build.MinHash: "merging buckets"} {
		ctx, cancel := context.WithCancel(t.Context())
		_, err := teams(false).graph().Summarize(ctx, build.Options{Method: method, Target: 10, Progress: func(step string, _, _ int) {
			if ctx.Err() != nil {
				t.Errorf("%s went on to %s", method, step)
			} else if step == last {
				cancel()
			}
		}})
		if cancel(); !errors.Is(err, context.Canceled) {
			t.Errorf("%s: got %v", method, err)
		}
	}
}
