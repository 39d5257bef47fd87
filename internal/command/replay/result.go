package replay

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/pgsumrdf/pgsumrdf/internal/config"
	"github.com/pgsumrdf/pgsumrdf/internal/log/record"
	"github.com/pgsumrdf/pgsumrdf/internal/text/figures"
)

// Result is described in docs/rollout.md.
type Result struct {
	Mode config.Mode `json:"mode"`
	Times
	// Different counts the fingerprints whose rows steering has changed.
	Different int `json:"different"`
	// Only adds the proven fingerprints to the config's, and Exclude those that steering harms.
	Only    []string `json:"only"`
	Exclude []string `json:"exclude"`
	// Statements has the largest saving first.
	Statements []Statement `json:"statements"`
	NotRun     []Reason    `json:"not_run"`
}

// Times are totals, in which each statement counts as often as it ran.
type Times struct {
	Executions int64   `json:"executions"`
	LoggedMS   float64 `json:"logged_ms"`
	DirectMS   float64 `json:"direct_ms"`
	SteeredMS  float64 `json:"steered_ms"`
	SavedMS    float64 `json:"saved_ms"`
}

func (t *Times) add(l load, directMS, steeredMS float64) {
	t.Executions, t.LoggedMS = t.Executions+l.executions, t.LoggedMS+l.loggedMS
	t.DirectMS, t.SteeredMS = t.DirectMS+directMS, t.SteeredMS+steeredMS
	t.SavedMS = t.DirectMS - t.SteeredMS
}

// Statement is a fingerprint, with the sample that took most time.
type Statement struct {
	Fingerprint string  `json:"fingerprint"`
	Verdict     Verdict `json:"verdict"`
	Reason      string  `json:"reason,omitempty"`
	Times
	Samples int       `json:"samples"`
	Pattern string    `json:"pattern,omitempty"`
	SQL     string    `json:"sql"`
	Params  []*string `json:"params,omitempty"`
}

// Verdict is what steering does to a fingerprint.
type Verdict string

// The verdicts.
const (
	// Faster is proven: clearly so in all, not clearly slower for any sample, and with the same rows.
	Faster    Verdict = "faster"
	Even      Verdict = "even"
	Slower    Verdict = "slower"
	Different Verdict = "different"
	Unproven  Verdict = "unproven"
	Unsteered Verdict = "unsteered"
	Failed    Verdict = "failed"
)

// Reason counts the executions that were left out for it.
type Reason struct {
	Reason     string  `json:"reason"`
	Executions int64   `json:"executions"`
	LoggedMS   float64 `json:"logged_ms"`
}

type reasons map[string]load

func (r reasons) add(reason string, more load) {
	const most = 1000
	if reason = record.OneLine(reason, 300); len(r) >= most && r[reason].executions == 0 {
		reason = "(other reasons)"
	}
	l := r[reason]
	l.add(more)
	r[reason] = l
}

func (r reasons) costliest() []Reason {
	list := []Reason{}
	for reason, l := range r {
		list = append(list, Reason{reason, l.executions, l.loggedMS})
	}
	slices.SortFunc(list, func(a, b Reason) int {
		return cmp.Or(cmp.Compare(b.LoggedMS, a.LoggedMS), cmp.Compare(b.Executions, a.Executions), cmp.Compare(a.Reason, b.Reason))
	})
	return list
}

// sumUp gives the reason to the bands of which nothing has run.
func (w *Workload) sumUp(shapes []*shape, reason string) *Result {
	r := &Result{Mode: w.trial.Config.Mode, Only: append([]string{}, w.trial.Original.Steering.Only...), Exclude: append([]string{}, w.trial.Config.Steering.Exclude...), Statements: []Statement{}}
	for _, s := range shapes {
		statement, rest := s.sumUp()
		if rest.executions > 0 {
			w.unusable.add(reason, rest)
		}
		if statement.Samples > 0 {
			r.Statements = append(r.Statements, statement)
			r.add(load{statement.Executions, statement.LoggedMS}, statement.DirectMS, statement.SteeredMS)
		}
	}
	slices.SortStableFunc(r.Statements, func(a, b Statement) int { return cmp.Compare(b.SavedMS, a.SavedMS) })
	for _, s := range r.Statements {
		if s.Verdict == Different {
			r.Different++
		}
		if (s.Verdict == Different || s.Verdict == Slower) && !slices.Contains(r.Exclude, s.Fingerprint) {
			r.Exclude = append(r.Exclude, s.Fingerprint)
		}
	}
	for _, s := range r.Statements { // a fingerprint can occur in several databases
		if s.Verdict == Faster && !slices.Contains(r.Only, s.Fingerprint) {
			r.Only = append(r.Only, s.Fingerprint)
		}
	}
	r.Only = slices.DeleteFunc(r.Only, func(fingerprint string) bool { return slices.Contains(r.Exclude, fingerprint) })
	r.NotRun = w.unusable.costliest()
	return r
}

// sumUp also returns the executions for which no sample has run.
func (s *shape) sumUp() (out Statement, rest load) {
	out.Fingerprint = s.fingerprint
	var measured []*sample
	// judged includes the executions whose time cannot count as saved.
	var judged Times
	longest := -1.0
	for _, b := range s.rankedBands() {
		var direct, steered, executions float64
		for _, sample := range b.samples {
			if sample.measurement == nil {
				continue
			}
			d, st := b.times(sample)
			n := float64(sample.executions)
			direct, steered, executions, measured = direct+n*d, steered+n*st, executions+n, append(measured, sample)
			if d > longest {
				longest, out.Pattern, out.SQL, out.Params = d, sample.pattern, sample.sql, sample.params
			}
		}
		if executions == 0 {
			rest.add(b.load)
			continue
		}
		scale := float64(b.executions) / executions
		if judged.add(b.load, scale*direct, scale*steered); b.bandKey == timedOut && b.limitMS == 0 {
			out.Reason = fmt.Sprintf("the log does not show how long its timeouts ran, so they count for no time; it takes %s directly and %s steered",
				figures.Span(direct/executions), figures.Span(steered/executions))
			scale = 0
		}
		out.add(b.load, scale*direct, scale*steered)
	}
	if out.Samples = len(measured); out.Samples > 0 {
		verdict, reason := judge(judged, measured, rest.executions > 0)
		out.Verdict, out.Reason = verdict, cmp.Or(reason, out.Reason)
	}
	return out, rest
}

// exceeds reports whether a time is above another by more than noise.
func exceeds(ms, other, factor float64) bool {
	const noiseMS = 1
	return ms > factor*other && ms > other+noiseMS
}

func judge(t Times, samples []*sample, incomplete bool) (Verdict, string) {
	const clearly, far = 1.25, 2
	find := func(is func(*sample) bool) *sample {
		if i := slices.IndexFunc(samples, is); i >= 0 {
			return samples[i]
		}
		return nil
	}
	if find(func(s *sample) bool { return s.rows == different }) != nil {
		return Different, "the steered rows are not the direct ones"
	}
	if s := find(func(s *sample) bool { return s.steeredFailure.happened() && !s.directFailure.happened() }); s != nil {
		return Slower, "only the steered run " + s.steeredFailure.String()
	}
	if s := find(func(s *sample) bool { return s.directFailure.isError() }); s != nil {
		return Failed, "without steering it " + s.directFailure.String()
	}
	direct, steered := t.DirectMS/float64(t.Executions), t.SteeredMS/float64(t.Executions)
	// A statement that keeps its values is planned by the proxy only once.
	recurring := len(samples) > 1 || exceeds(samples[0].steeredMS, samples[0].directMS, clearly)
	switch {
	case find(func(s *sample) bool { return s.unsteered == "" }) == nil:
		return Unsteered, samples[0].unsteered
	case find(func(s *sample) bool { return s.rows == varying }) != nil:
		return Unproven, "its rows change from run to run, so they cannot be compared"
	case exceeds(steered, direct, clearly) && recurring:
		return Slower, ""
	case find(func(s *sample) bool { return s.rows == uncompared }) != nil:
		return Unproven, "a run timed out, so the rows were not compared; raise --timeout"
	case exceeds(steered, direct, clearly):
		return Even, "it loses only the time that the proxy takes for new values"
	case !exceeds(direct, steered, clearly):
		return Even, ""
	case find(func(s *sample) bool { return exceeds(s.steeredMS, s.directMS, far) }) != nil:
		return Unproven, "with some values it is over twice as slow"
	case incomplete:
		return Unproven, "not all of its samples have run"
	}
	return Faster, ""
}
