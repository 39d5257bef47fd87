package estimator

import (
	"maps"
	"slices"
	"sync"
)

// shape describes atoms that meet on one summary triple. Each number counts
// atoms that are the very same data triple; the numbers are sorted.
type shape []int

func (s shape) atoms() (n int) {
	for _, k := range s {
		n += k
	}
	return n
}

func (s shape) id() (id uint64) {
	for _, k := range s {
		id = mix(id, uint64(k))
	}
	return id
}

// cumulant is the factor for a shape, as a polynomial in the moments
// m_k = (w)_k/(s)_k, the probability that k given triples are all present:
//
//	{1}    m_1
//	{1,1}  m_2 − m_1²   two triples compete for the weight
//	{2}    m_1 − m_2    one triple, where the other terms assumed two
type cumulant []monomial

// monomial is a coefficient times a product of moments, one byte k for each m_k.
type monomial struct {
	coefficient float64
	moments     string
}

func (c cumulant) at(w, s float64) (total float64) {
	if w == s {
		return 0 // Nothing is random, and a cumulant is only asked of two atoms or more.
	}
	for _, m := range c {
		term := m.coefficient
		for _, k := range []byte(m.moments) {
			for i := 0.0; i < float64(k) && term != 0; i++ {
				term *= (w - i) / (s - i)
			}
		}
		total += term
	}
	return total
}

// cumulants maps a shape's id to its cumulant. Shapes are few, as terms multiply much faster.
var cumulants sync.Map

// cumulantOf inverts moment(S) = Σ cumulant(T)·moment(S∖T), where T ranges over
// the subsets of S that hold its first member.
func cumulantOf(s shape) cumulant {
	if known, ok := cumulants.Load(s.id()); ok {
		c, _ := known.(cumulant)
		return c
	}
	terms := map[string]float64{}
	for k, coefficient := range momentOf(s) {
		terms[string([]byte{byte(k)})] += coefficient
	}
	for subset := range 1<<(len(s)-1) - 1 {
		in, out := shape{s[0]}, shape{}
		for i, k := range s[1:] {
			if subset>>i&1 != 0 {
				in = append(in, k)
			} else {
				out = append(out, k)
			}
		}
		rest := momentOf(out)
		for _, m := range cumulantOf(in) {
			for k, coefficient := range rest {
				product := append([]byte(m.moments), byte(k))
				slices.Sort(product)
				terms[string(product)] -= m.coefficient * coefficient
			}
		}
	}
	var c cumulant
	for _, moments := range slices.Sorted(maps.Keys(terms)) {
		if terms[moments] != 0 {
			c = append(c, monomial{terms[moments], moments})
		}
	}
	cumulants.Store(s.id(), c)
	return c
}

// momentOf returns the coefficients of m_0, m_1, … in the Möbius sum over the
// ways to break the shape's groups into distinct triples. Reading x^k as m_k, a
// group of n contributes the n-th cumulant of a coin with bias x.
func momentOf(s shape) []float64 {
	product := []float64{1}
	for _, n := range s {
		coin := []float64{0, 1}
		for range n - 1 {
			// κ_{n+1} = x(1−x)·κ_n′
			next := make([]float64, len(coin)+1)
			for k, c := range coin {
				next[k] += float64(k) * c
				next[k+1] -= float64(k) * c
			}
			coin = next
		}
		next := make([]float64, len(product)+n)
		for i, a := range product {
			for j, b := range coin {
				next[i+j] += a * b
			}
		}
		product = next
	}
	return product
}
