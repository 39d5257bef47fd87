package typed

import (
	"context"
	"iter"

	"github.com/pgsumrdf/pgsumrdf/cq"
)

// Source holds a graph's triples and groups them on request. Its methods are called once each, in this order.
type Source interface {
	// Predicates lists what the triples are labelled with.
	Predicates() []Predicate
	// Resources gives each subject and object its index in the table. Classes, predicates and
	// graph names have types to themselves. Kind, Datatype and the role Label are left to
	// the caller, but the resources of one type agree on them.
	Resources(ctx context.Context, add func(resource []byte, typeIndex uint32)) (*Table, error)
	// Terms lists the rows of the dictionaries.
	Terms(ctx context.Context, add func(dictionary int, id, term []byte)) error
	// Summarize returns the first of the steps that gives at most target triples, or else the last, and its triples.
	Summarize(ctx context.Context, steps iter.Seq[[]uint32], target int) (step []uint32, triples []Triple, err error)
	// Schema is stored with the summary.
	Schema() ([]byte, error)
}

// Predicate is a predicate in one table and one named graph. P and G are empty where the table has no such column.
type Predicate struct {
	Relation cq.Relation
	P, G     cq.Resource
}

// Triple is a summary triple between two buckets of a step.
type Triple struct {
	// Predicate is an index in the source's list.
	Predicate    int
	S, O         uint32
	Weight, Rows uint64
}
