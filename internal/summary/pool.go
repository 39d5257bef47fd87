package summary

import (
	"errors"
	"slices"
)

// Pool describes the graphs or tenants that are too many and too small to have
// labels of their own. Their triples share labels, under a graph of no name.
type Pool struct {
	// Resource is that graph.
	Resource Resource
	// Graphs is sorted and has their resources. Rows parallels it.
	Graphs []uint32
	Rows   []uint64
	// OfLabel counts the pooled graphs that have triples of each label.
	OfLabel []uint64
	// OfBucket is the mean number of them in which a bucket's resources occur, times [PoolScale].
	OfBucket []uint64
}

// PoolScale is the unit of Pool.OfBucket.
const PoolScale = 16

// RowsOf returns 0 for a graph that is not pooled.
func (p *Pool) RowsOf(graph uint32) uint64 {
	if i, ok := slices.BinarySearch(p.Graphs, graph); ok {
		return p.Rows[i]
	}
	return 0
}

func (p *Pool) check(s *Content) error {
	if int(p.Resource.Bucket) >= len(s.Buckets) || len(p.OfLabel) != len(s.Labels) || len(p.OfBucket) != len(s.Buckets) {
		return errors.New("its pooled graphs do not fit its triples")
	}
	return nil
}
