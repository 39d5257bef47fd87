package estimator

import (
	"cmp"
	"slices"
	"sync"
)

// matrix is a sparse function of a subject bucket and an object bucket, stored
// from both ends: index it with 0 to sum out the subject, and 1 the object.
type matrix [2]half

// half is a matrix in compressed rows.
type half struct {
	id uint64
	// rows lists the buckets that have entries. The entries of rows[i] lie
	// between start[i] and start[i+1]; a column is a position in reverse.rows.
	rows    []uint32
	start   []uint32
	columns []uint32
	values  []float64
	reverse *half
	// marginal is the message from an unconstrained variable, if it has an id.
	marginal vector
}

// entry is one value of a matrix.
type entry struct {
	ends  [2]uint32
	value float64
}

// newMatrix sums the entries, which it reorders.
func newMatrix(id uint64, entries []entry) *matrix {
	entries = canonical(entries)
	m := &matrix{{id: mix(id, 0)}, {id: mix(id, 1)}}
	m[0].reverse, m[1].reverse = &m[1], &m[0]
	// positions[end][i] is the row of entry i at that end.
	var positions [2][]uint32
	for end := range m {
		h := &m[end]
		h.rows, positions[end] = rank(entries, end)
		h.start = make([]uint32, len(h.rows)+1)
		for _, row := range positions[end] {
			h.start[row+1]++
		}
		for i := range h.rows {
			h.start[i+1] += h.start[i]
		}
	}
	for end := range m {
		h := &m[end]
		h.columns, h.values = make([]uint32, len(entries)), make([]float64, len(entries))
		next := slices.Clone(h.start)
		for i, row := range positions[end] {
			h.columns[next[row]], h.values[next[row]] = positions[1-end][i], entries[i].value
			next[row]++
		}
	}
	return m
}

// canonical sorts entries, adds up those in the same place and drops zeros.
func canonical(entries []entry) []entry {
	slices.SortStableFunc(entries, func(a, b entry) int {
		return cmp.Compare(uint64(a.ends[0])<<32|uint64(a.ends[1]), uint64(b.ends[0])<<32|uint64(b.ends[1]))
	})
	kept := entries[:0]
	for _, e := range entries {
		if last := len(kept) - 1; last >= 0 && kept[last].ends == e.ends {
			kept[last].value += e.value
		} else if e.value != 0 {
			kept = append(kept, e)
		}
	}
	return kept
}

// rank lists the buckets at one end of the entries, and each entry's position in that list.
func rank(entries []entry, end int) (buckets, positions []uint32) {
	positions = make([]uint32, len(entries))
	for i, e := range entries {
		positions[i] = e.ends[end]
	}
	buckets = slices.Clone(positions)
	slices.Sort(buckets)
	buckets = slices.Clone(slices.Compact(buckets))
	for i, bucket := range positions {
		at, _ := slices.BinarySearch(buckets, bucket)
		positions[i] = uint32(at)
	}
	return buckets, positions
}

// each visits the entries of a row.
func (h *half) each(row int, visit func(bucket uint32, value float64)) {
	for k := h.start[row]; k < h.start[row+1]; k++ {
		visit(h.reverse.rows[h.columns[k]], h.values[k])
	}
}

// withMarginals precomputes the messages from unconstrained variables, the commonest kind.
func (m *matrix) withMarginals(sizes vector) *matrix {
	for end := range m {
		h, other := &m[end], &m[1-end]
		h.marginal.id = mix(h.id, idSizes)
		for row, bucket := range other.rows {
			total := 0.0
			other.each(row, func(b uint32, value float64) { total += value * sizes.values[b] })
			h.marginal.add(bucket, total)
		}
	}
	return m
}

// diagonal is the matrix for an atom whose two ends are the same variable.
func (w *workspace) diagonal(m *matrix) vector {
	h := &m[0]
	id := mix(idDiagonal, h.id)
	if v, ok := w.recall(id); ok {
		return v
	}
	v := w.newVector(id, len(h.rows))
	for row, bucket := range h.rows {
		h.each(row, func(other uint32, value float64) {
			if other == bucket {
				v.add(bucket, value)
			}
		})
	}
	w.spend(len(h.values))
	return w.remember(v)
}

// matrixCache keeps derived matrices, and starts afresh when it is full: the
// few that a workload uses come back at once.
type matrixCache struct {
	mu       sync.RWMutex
	matrices map[uint64]*matrix
	entries  int
}

// maxCachedEntries comes to about 30 MB.
const maxCachedEntries = 1 << 20

func (c *matrixCache) get(id uint64, derive func() *matrix) *matrix {
	c.mu.RLock()
	m := c.matrices[id]
	c.mu.RUnlock()
	if m != nil {
		return m
	}
	m = derive()
	c.mu.Lock()
	defer c.mu.Unlock()
	const overhead = 32
	size := len(m[0].values) + overhead
	if c.entries += size; c.matrices == nil || c.entries > maxCachedEntries {
		c.matrices, c.entries = map[uint64]*matrix{}, size
	}
	c.matrices[id] = m
	return m
}
