package estimator

import (
	"iter"
	"slices"
)

// partition is one way in which atoms meet, and so one term of the general
// theorem. For each atom it names the first atom on the same summary triple,
// and the first that is the same data triple.
type partition struct {
	summary, data []int
}

// apart is the partition of formula (1), in which no atoms meet.
func (w *workspace) apart(atoms int) partition {
	own := w.sequence(atoms)
	return partition{own, own}
}

func (w *workspace) sequence(n int) []int {
	s := w.ints.take(n)
	for i := range n {
		s = append(s, i)
	}
	return s
}

// meetings lists, for each atom, the earlier atoms that it can meet.
type meetings [][]meeting

type meeting struct {
	atom int
	// same is set if the two can also be the same data triple.
	same bool
}

func (w *workspace) meetings(p *problem) meetings {
	m := make(meetings, len(p.atoms))
	if w.exact {
		return m
	}
	for i, a := range p.atoms {
		for j, b := range p.atoms[:i] {
			if !slices.ContainsFunc(a.labels, func(l int) bool { return slices.Contains(b.labels, l) && w.canMeet(p, a, b, &w.labels[l]) }) {
				continue
			}
			same := true
			for position := range p.positions {
				d := w.intersect(p.variables[a.variables[position]].domain, p.variables[b.variables[position]].domain)
				same = same && (!d.listed || len(d.resources) > 0)
			}
			m[i] = append(m[i], meeting{j, same})
		}
	}
	return m
}

// canMeet is false if two atoms certainly share no uncertain edge of a label.
// Cumulants vanish on the other edges.
func (w *workspace) canMeet(p *problem, a, b atom, l *label) bool {
	for end, buckets := range l.uncertain {
		x, y := &p.variables[a.variables[end]].count, &p.variables[b.variables[end]].count
		if !slices.ContainsFunc(buckets, func(bucket uint32) bool { return x.at(bucket) != 0 && y.at(bucket) != 0 }) {
			return false
		}
	}
	return true
}

// mostMerges bounds the number of atoms that a partition can merge into earlier ones.
func (m meetings) mostMerges() (n int) {
	for _, earlier := range m {
		n += min(len(earlier), 1)
	}
	return n
}

// partitions yields those that merge exactly so many atoms into earlier ones.
// The partition is only valid during the call.
func (m meetings) partitions(merges int) iter.Seq[partition] {
	return func(yield func(partition) bool) {
		e := enumeration{m, partition{make([]int, len(m)), make([]int, len(m))}, yield}
		e.place(0, merges)
	}
}

type enumeration struct {
	meetings
	partition
	yield func(partition) bool
}

// place tries every place for atom i and those after it. It returns false to stop.
func (e *enumeration) place(i, merges int) bool {
	if merges > e.meetings[i:].mostMerges() {
		return true
	}
	if i == len(e.meetings) {
		return e.yield(e.partition)
	}
	try := func(summary, data, merges int) bool {
		e.summary[i], e.data[i] = summary, data
		return e.place(i+1, merges)
	}
	if !try(i, i, merges) {
		return false
	}
	if merges == 0 {
		return true
	}
	for _, m := range e.meetings[i] {
		j := m.atom
		if !e.meetsAll(i, e.summary[j]) {
			continue
		}
		if e.summary[j] == j && !try(j, i, merges-1) {
			return false
		}
		if e.data[j] == j && m.same && !try(e.summary[j], j, merges-1) {
			return false
		}
	}
	return true
}

// meetsAll reports whether atom i can meet every atom placed with first so far.
func (e *enumeration) meetsAll(i, first int) bool {
	missing := 0
	for _, summary := range e.summary[:i] {
		if summary == first {
			missing++
		}
	}
	for _, m := range e.meetings[i] {
		if e.summary[m.atom] == first {
			missing--
		}
	}
	return missing == 0
}
