package report

import (
	"cmp"
	"slices"

	"github.com/pgsumrdf/pgsumrdf/internal/log/record"
)

// timing adds up some executions.
type timing struct {
	runs    int64
	totalMS float64
}

func (t timing) mean() float64 { return t.totalMS / float64(max(t.runs, 1)) }

func (t timing) plus(u timing) timing { return timing{t.runs + u.runs, t.totalMS + u.totalMS} }

// outcomes holds a fingerprint's steered executions, or its unsteered ones.
type outcomes struct{ completed, canceled, failed timing }

func (o *outcomes) add(r *record.Record, extraMS float64) {
	o.completed = o.completed.plus(timing{r.Executions() - 1, record.Plausible(&r.UnloggedMS)})
	own := &o.failed
	switch {
	case r.DurationMS == nil && r.SQLState == "":
		return
	case r.SQLState == "":
		own = &o.completed
	case r.SQLState == record.Canceled:
		own = &o.canceled
	}
	*own = own.plus(timing{1, record.Plausible(r.DurationMS) + extraMS})
}

func (o *outcomes) unfinished() timing { return o.canceled.plus(o.failed) }

func (s *shape) addTime(r *record.Record) {
	s.add(r)
	// The statements of a fingerprint can differ in their predicates. The slowest stands for them.
	if took := record.Plausible(r.DurationMS); took > s.MaxMS || s.SQL == "" {
		s.MaxMS, s.SQL, s.Pattern = took, example(r), patternOf(r)
	}
	switch {
	case r.Explain:
	case r.Action.Steered():
		s.Steered += r.Executions()
		s.steered.add(r, record.Plausible(r.EstimateMS)) // steering has to earn its own cost
	default:
		s.plain.add(r, 0)
	}
}

// baseline is the mean unsteered time. A cancelled run would have taken longer, so it can only raise that.
func (s *shape) baseline() (ms float64, known bool) {
	ms = max(s.plain.completed.mean(), s.plain.completed.plus(s.plain.canceled).mean())
	// A run or two may have met cold caches, and must not speak for thousands.
	const enough, standsFor = 3, 10
	if runs := s.plain.completed.runs + s.plain.canceled.runs; runs < enough && s.steered.completed.runs > standsFor*runs {
		return ms, false
	}
	return ms, s.plain.completed.runs > 0 || s.plain.canceled.runs > 0 && ms > s.steered.completed.mean()
}

// savedMS counts a steered run that did not finish only if it had lost time by then.
func (s *shape) savedMS() float64 {
	baseline, known := s.baseline()
	if !known {
		return 0
	}
	saved := func(t timing) float64 { return baseline*float64(t.runs) - t.totalMS }
	return saved(s.steered.completed) + min(saved(s.steered.unfinished()), 0)
}

func (t *Tally) slowest() []Timed {
	slowest := []Timed{}
	for _, s := range t.top(listedSlowest, func(s *shape) float64 { return s.TotalMS }) {
		slowest = append(slowest, s.Timed)
	}
	return slowest
}

func (t *Tally) steering() *Steering {
	result := &Steering{Executions: t.steered, Shapes: []SteeredShape{}}
	if result.Executions == 0 {
		return nil
	}
	for _, s := range t.top(maxShapes, func(s *shape) float64 { return float64(s.Steered) }) {
		if _, known := s.baseline(); known {
			result.Compared += s.steered.completed.runs
		}
		result.Unfinished += s.steered.unfinished().runs
		result.SavedMS += max(s.savedMS(), 0)
		result.LostMS += max(-s.savedMS(), 0)
		if result.failing == "" && s.steered.unfinished().runs > 0 && s.plain.completed.runs > 0 && s.plain.unfinished().runs == 0 {
			result.failing = s.Fingerprint
		}
	}
	losses := t.top(listed/2, func(s *shape) float64 { return -s.savedMS() })
	slices.Reverse(losses)
	for _, s := range append(t.top(listed-len(losses), (*shape).savedMS), losses...) {
		runs := s.steered.completed.plus(s.steered.unfinished())
		baseline, _ := s.baseline()
		result.Shapes = append(result.Shapes, SteeredShape{
			Fingerprint: s.Fingerprint, Executions: runs.runs,
			SteeredMS: runs.mean(), UnsteeredMS: baseline, SavedMS: s.savedMS(), Pattern: s.Pattern, SQL: s.SQL,
		})
	}
	return result
}

type reasons map[string]timing

func (r reasons) add(from *record.Record) {
	reason := record.OneLine(from.Reason, 200)
	if len(r) >= maxReasons && r[reason].runs == 0 {
		reason = "(other reasons)"
	}
	r[reason] = r[reason].plus(timing{from.Executions(), from.TotalMS()})
}

func (r reasons) costliest() []Reason {
	list := []Reason{}
	for reason, t := range r {
		list = append(list, Reason{reason, t.runs, t.totalMS})
	}
	slices.SortFunc(list, func(a, b Reason) int {
		return cmp.Or(cmp.Compare(b.TotalMS, a.TotalMS), cmp.Compare(b.Count, a.Count), cmp.Compare(a.Reason, b.Reason))
	})
	return list[:min(listed, len(list))]
}
