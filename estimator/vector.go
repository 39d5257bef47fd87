package estimator

import (
	"math"
	"math/bits"
	"slices"
)

// vector is a function from buckets to numbers.
type vector struct {
	// id is a hash of how it was made: equal ids mean equal vectors. The id of
	// a product is the sum of its factors', so their order does not matter.
	id uint64
	// A dense vector has a value for every bucket. Otherwise buckets is sorted,
	// parallels values, and leaves out zeros.
	dense   bool
	buckets []uint32
	values  []float64
}

// Seeds that keep the ids of different things apart.
const (
	idSizes uint64 = 0x5bd1e9955bd1e995 + iota<<40
	idDomain
	idMatrix
	idUnit
	idSketch
	idMoment
	idDiagonal
	idNested
	idFilter
	idDistinct
	idPool
)

// mix hashes two words.
func mix(a, b uint64) uint64 {
	hi, lo := bits.Mul64(a^0xa0761d6478bd642f, b^0xe7037ed1a0b428db)
	hi, lo = bits.Mul64(hi^a^0x8ebc6af09c88c6e3, lo^0x589965cc75374cc3)
	return hi ^ lo
}

func mixFloat(a uint64, x float64) uint64 { return mix(a, math.Float64bits(x)) }

func (v *vector) bucket(i int) uint32 {
	if v.dense {
		return uint32(i)
	}
	return v.buckets[i]
}

func (v *vector) at(bucket uint32) float64 {
	if v.dense {
		return v.values[bucket]
	}
	if i, ok := slices.BinarySearch(v.buckets, bucket); ok {
		return v.values[i]
	}
	return 0
}

func (v *vector) add(bucket uint32, value float64) {
	if value != 0 {
		v.buckets, v.values = append(v.buckets, bucket), append(v.values, value)
	}
}

func (v *vector) sum() (total float64) {
	for _, x := range v.values {
		total += x
	}
	return total
}

// newVector returns an empty vector with room for n values.
func (w *workspace) newVector(id uint64, n int) vector {
	return vector{id: id, buckets: w.buckets.take(n), values: w.floats.take(n)}
}

// point is the vector with one value.
func (w *workspace) point(bucket uint32, value float64) vector {
	v := w.newVector(mixFloat(mix(idUnit, uint64(bucket)), value), 1)
	v.add(bucket, value)
	return v
}

// product multiplies two vectors, bucket by bucket.
func (w *workspace) product(a, b vector) vector {
	if v, ok := w.recall(a.id + b.id); ok {
		return v
	}
	if a.dense || !b.dense && len(a.values) > len(b.values) {
		a, b = b, a
	}
	w.spend(len(a.values))
	v := w.newVector(a.id+b.id, len(a.values))
	if b.dense {
		for i, x := range a.values {
			bucket := a.bucket(i)
			v.add(bucket, x*b.values[bucket])
		}
	} else {
		j := 0
		for i, bucket := range a.buckets {
			if j = seek(b.buckets, j, bucket); j == len(b.buckets) {
				break
			}
			if b.buckets[j] == bucket {
				v.add(bucket, a.values[i]*b.values[j])
			}
		}
	}
	v.buckets, v.values = w.buckets.giveBack(v.buckets), w.floats.giveBack(v.values)
	return w.remember(v)
}

// seek returns the first position from i on whose bucket is at least want. It
// strides, so that it is quick whether the answer is near or far.
func seek(sorted []uint32, i int, want uint32) int {
	for _, stride := range [...]int{512, 16} {
		for i+stride < len(sorted) && sorted[i+stride] <= want {
			i += stride
		}
	}
	for i < len(sorted) && sorted[i] < want {
		i++
	}
	return i
}

// message sums out a variable: it returns Σ_b v(b)·m(b, ·).
func (w *workspace) message(m *half, v vector) vector {
	if v.id == idSizes && m.marginal.id != 0 {
		return m.marginal
	}
	id := mix(m.id, v.id)
	if known, ok := w.recall(id); ok {
		return known
	}
	if v.dense {
		for row, bucket := range m.rows {
			w.scatter(m, row, v.values[bucket])
		}
	} else {
		row := 0
		for i, bucket := range v.buckets {
			if row = seek(m.rows, row, bucket); row == len(m.rows) {
				break
			}
			if m.rows[row] == bucket {
				w.scatter(m, row, v.values[i])
			}
		}
	}
	return w.remember(w.gather(id, m.reverse.rows))
}

// scatter adds a multiple of a row to the sums. Rows name their columns by
// position, which keeps the sums that are in use close together.
func (w *workspace) scatter(m *half, row int, x float64) {
	from, to := m.start[row], m.start[row+1]
	sums, touched, values := w.sums, w.touched, m.values[from:to]
	for k, column := range m.columns[from:to] {
		sums[column] += x * values[k]
		touched[column/64] |= 1 << (column % 64)
	}
	w.work += len(values) + 1
}

func (w *workspace) gather(id uint64, buckets []uint32) vector {
	touched, n := w.touched[:len(buckets)/64+1], 0
	for _, word := range touched {
		n += bits.OnesCount64(word)
	}
	v := w.newVector(id, n)
	for i, word := range touched {
		for ; word != 0; word &= word - 1 {
			column := 64*i + bits.TrailingZeros64(word)
			v.add(buckets[column], w.sums[column])
			w.sums[column] = 0
		}
		touched[i] = 0
	}
	w.spend(n + len(touched))
	return v
}
