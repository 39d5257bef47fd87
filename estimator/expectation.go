package estimator

import (
	"math"
	"time"
)

// fewestSamples is the effort spent on a cyclic query even past the deadline.
const fewestSamples = 8

// termValue evaluates one term of the general theorem.
func (w *workspace) termValue(p *problem, part partition) float64 {
	defer w.rewindNetworks(w.checkpoint())
	return w.evaluate(p, w.newTerm(p, part))
}

// unmerged evaluates formula (1), and reports whether exactly. Failing that, it
// samples if it is to degrade.
func (w *workspace) unmerged(p *problem, deadline time.Time, degrade bool) (rows float64, exact bool) {
	apart := w.apart(len(p.atoms))
	first := deadline
	if degrade && !deadline.IsZero() {
		first = deadline.Add(-time.Until(deadline) / 2)
	}
	w.begin(first, 0)
	if rows = w.termValue(p, apart); !w.late {
		return rows, true
	}
	if !degrade {
		return 0, false
	}
	w.begin(time.Time{}, fewestSamples)
	rows = w.termValue(p, apart)
	for samples := 4 * fewestSamples; w.sampled; samples *= 4 {
		w.begin(deadline, samples)
		better := w.termValue(p, apart)
		if w.late {
			return rows, false
		}
		rows = better
	}
	return rows, true
}

// expectation evaluates the general theorem. If the deadline forbids that, it
// says why, and if it is to degrade, returns the terms with the fewest merges.
func (w *workspace) expectation(p *problem, deadline time.Time, degrade bool) (rows float64, why string) {
	rows, exact := w.unmerged(p, deadline, degrade)
	switch {
	case !exact:
		return rows, whySampled
	case rows == 0:
		return 0, "" // The summary has no answer, so no graph has one.
	}
	s := series{problem: p, meetings: w.meetings(p), deadline: deadline, allOrNothing: !degrade}
	merged, complete := w.sum(s)
	if !complete {
		// A truncated series can overshoot into the negative.
		return max(rows+merged.value, rows/2), whyFewMerges
	}
	return merged.plus(rows).rounded(), ""
}

// series is the terms of the general theorem in which some atoms meet.
type series struct {
	*problem
	meetings
	// times, if set, says how often each term counts.
	times    func(partition) float64
	deadline time.Time
	stop     <-chan struct{}
	// allOrNothing makes the sum stop as soon as it is clear that it cannot finish.
	allOrNothing bool
}

// signedSum tracks a sum whose terms may cancel.
type signedSum struct{ value, magnitude float64 }

func (s signedSum) plus(x float64) signedSum {
	return signedSum{s.value + x, s.magnitude + math.Abs(x)}
}

// rounded returns the value, or 0 if it is only rounding error.
func (s signedSum) rounded() float64 {
	if s.value < 1e-13*s.magnitude {
		return 0
	}
	return s.value
}

// sum adds up a series by increasing number of merges. Terms cancel within such
// a level, so a level that the deadline interrupts is dropped whole.
func (w *workspace) sum(s series) (total signedSum, complete bool) {
	all := s.count()
	if all == hopeless && s.allOrNothing {
		return total, false
	}
	started, done := time.Now(), 0
	w.begin(s.deadline, 0)
	w.stop = s.stop
	for merges := 1; merges <= s.mostMerges(); merges++ {
		level := total
		for part := range s.partitions(merges) {
			times := 1.0
			if done++; s.times != nil {
				times = s.times(part)
			}
			if times == 0 {
				continue
			}
			if level = level.plus(times * w.termValue(s.problem, part)); w.late {
				return total, false
			}
		}
		total = level
		if s.allOrNothing && outOfReach(started, s.deadline, done, all) {
			return total, false
		}
	}
	return total, true
}

// outOfReach extrapolates from the terms done. It waits for a fair sample of
// time, so that one pause cannot mislead it, and allows for terms getting cheaper as atoms merge.
func outOfReach(started, deadline time.Time, done, all int) bool {
	const fairSample, cheaper = 20, 4
	spent, left := time.Since(started), time.Until(deadline)
	return done > 0 && all > done && spent > left/fairSample && spent/time.Duration(done)*time.Duration(all-done)/cheaper > left
}

const hopeless = math.MaxInt32

// count returns the number of terms, or hopeless if they cannot be evaluated in
// time. It returns 0 if the number would make no difference.
func (s series) count() (n int) {
	if s.deadline.IsZero() || !s.allOrNothing {
		return 0
	}
	// No term is faster than this.
	const leastPerAtom = 100 * time.Nanosecond
	limit := int(time.Until(s.deadline) / (leastPerAtom * time.Duration(max(1, len(s.atoms)))))
	for merges := 1; merges <= s.mostMerges(); merges++ {
		for range s.partitions(merges) {
			if n++; n > limit || isClosed(s.stop) {
				return hopeless
			}
		}
	}
	return n
}
