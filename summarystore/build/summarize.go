package build

import (
	"cmp"
	"context"
	"fmt"
	"sync"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/internal/summary"
	"github.com/pgsumrdf/pgsumrdf/summarystore"
)

// Method is a way to choose buckets.
type Method string

// The methods. docs/method.md compares them.
const (
	// Typed is the paper's typed summary.
	Typed Method = "typed"
	// MinHash is the paper's algorithm 1.
	MinHash Method = "minhash"
	// Refine splits buckets top-down, and adds corrections for constants and cycles.
	Refine Method = "refine"

	givenBuckets Method = "buckets"
)

// DefaultTarget is the target when [Options] has none.
const DefaultTarget = 50000

// Options says how to summarise. The zero value is usable.
type Options struct {
	// Method defaults to the most accurate one.
	Method Method
	// Target is the most triples in the summary. A graph that fits is kept exact.
	Target int
	// Partitions is how many parts Typed and MinHash divide the graph into: 10 by default, at most 256.
	Partitions int
	// TypePredicate is rdf:type, as stored or as a cq.Name.
	TypePredicate cq.Resource
	// TypeRelations are the class tables, and any property table that holds rdf:type.
	TypeRelations []cq.Relation
	// Buckets, unless nil, replaces Method and Target: it names each resource's
	// bucket, and a resource that it lacks is a bucket of its own.
	Buckets map[cq.Resource]string
	// NoValues leaves out the sample of values, from which Refine estimates ranges and patterns.
	NoValues bool
	// Schema is stored with the summary.
	Schema []byte
	// Progress, unless nil, is told how far each step is.
	Progress func(step string, done, total int)
}

// Summarize builds the summary and leaves the graph empty.
func (g *Graph) Summarize(ctx context.Context, o Options) (*summarystore.Summary, error) {
	o.Method, o.Target = cmp.Or(o.Method, Refine), cmp.Or(o.Target, DefaultTarget)
	if o.Progress == nil {
		o.Progress = func(string, int, int) {}
	}
	if o.Buckets != nil {
		o.Method = givenBuckets
	}
	o.Progress("indexing", 0, 1)
	d := g.freeze(o)
	corrected := o.Method == Refine && (d.triples() > o.Target || d.pool != nil)
	var cycles []summary.Cycle
	var counting sync.WaitGroup
	if corrected {
		counting.Go(func() { cycles = d.cycles() })
	}
	proposed, err := d.choose(ctx, o)
	counting.Wait()
	if err != nil {
		return nil, err
	}
	s, a := d.assemble(proposed)
	s.Method, s.Schema, s.Cycles = string(o.Method), o.Schema, cycles
	if d.pool != nil {
		s.Pool = d.describePool(a, len(s.Buckets))
	}
	if o.Method == Refine {
		o.Progress("sketching resources", 0, 1)
		if err := d.addDetails(s, a, corrected); err != nil {
			return nil, err
		}
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	return summarystore.New(s)
}

// The details get what the rest of the file leaves of this allowance.
const (
	baseBytes        = 2_000_000
	bytesPerResource = 16
)

// bytesLeft is how far a summary is below a size.
func bytesLeft(s *summary.Content, size int) (int, error) {
	stored, err := summarystore.New(s)
	if err != nil {
		return 0, err
	}
	return size - int(stored.Info().Bytes), nil
}

// addDetails adds the sketches, then values, then lists. The last two share what
// the sketches leave, which is never less than a hundredth of the allowance.
func (d *data) addDetails(s *summary.Content, a assignment, corrected bool) error {
	const reserved, lengthBytes = 100, 32
	allowance := baseBytes + bytesPerResource*len(d.resources)
	if corrected {
		if err := d.addSketches(s, a, allowance, allowance/reserved); err != nil {
			return err
		}
	}
	left, err := bytesLeft(s, allowance)
	left = max(left, allowance/reserved) - lengthBytes
	if !corrected {
		s.Values = d.values(a, len(s.Buckets), left)
		return err
	}
	s.Values = d.values(a, len(s.Buckets), left*2/3)
	if lists := d.lists(s, left-len(s.Values)); len(lists.Data) > 0 {
		s.Lists = lists
	}
	return err
}

func (d *data) choose(ctx context.Context, o Options) (assignment, error) {
	if o.Buckets != nil {
		return d.given(o.Buckets), nil
	}
	method, ok := methods[o.Method]
	switch {
	case !ok:
		return nil, fmt.Errorf("unknown method %q: use %s, %s or %s", o.Method, Typed, MinHash, Refine)
	case d.triples() <= o.Target:
		return d.identity(), nil
	}
	return method(d, ctx, o)
}

var methods = map[Method]func(*data, context.Context, Options) (assignment, error){
	Typed:   (*data).typed,
	MinHash: (*data).minHash,
	Refine:  (*data).refine,
}
