package replay

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/pgsumrdf/pgsumrdf/internal/command/trial"
	"github.com/pgsumrdf/pgsumrdf/internal/text/progress"
)

// Limits bound a whole replay.
type Limits struct {
	// Top is the most fingerprints to run, and Budget the time for them all.
	Top    int
	Budget time.Duration
}

// Reasons for not running a fingerprint.
const (
	notEstimated = "it has no estimate: "
	notRead      = "it is not certain to be a read: "
	beyondTop    = "it is not among the slowest; raise --top"
	outOfTime    = "the time ran out; raise --budget"
	interrupted  = "the replay was stopped"
)

// job is a sample to run.
type job struct {
	*sample
	band      bandKey
	database  *trial.Database
	statement *trial.Statement
}

// Replay runs the slowest fingerprints. If it is stopped by an error, it returns that with the result so far.
func (w *Workload) Replay(ctx context.Context, limits Limits, report progress.Func) (*Result, error) {
	shapes, jobs, err := w.choose(ctx, limits.Top)
	if err != nil {
		return nil, err
	}
	if len(jobs) == 0 {
		if list := w.unusable.costliest(); len(list) > 0 {
			return nil, errors.New("nothing can be replayed: " + list[0].Reason)
		}
		return nil, w.whyEmpty
	}
	limited, cancel := context.WithTimeout(ctx, limits.Budget)
	defer cancel()
	for i, j := range jobs {
		report.Report(fmt.Sprintf("replaying %d statements", len(jobs)), i, len(jobs))
		if j.measurement, err = j.measure(limited); err != nil {
			break
		}
	}
	if ctx.Err() == nil && limited.Err() != nil {
		return w.sumUp(shapes, outOfTime), nil
	}
	return w.sumUp(shapes, interrupted), err
}

// choose returns the shapes to run, and their samples. The first of every band comes before the second of any.
func (w *Workload) choose(ctx context.Context, top int) (shapes []*shape, all []job, err error) {
	w.assignDatabases()
	var passes [samplesPerBand][]job
	for _, s := range w.ranked() {
		if len(shapes) == top {
			w.unusable.add(beyondTop, s.load)
			continue
		}
		database, err := w.trial.Database(ctx, s.database)
		if err != nil {
			return nil, nil, err
		}
		jobs, refusal := s.jobs(database)
		if refusal != nil {
			w.unusable.add(refusal.Error(), s.load)
			continue
		}
		shapes = append(shapes, s)
		database.WarnOfRoles(jobs[0][0].statement, s.roles)
		for _, list := range jobs {
			for pass, j := range list {
				passes[pass] = append(passes[pass], j)
			}
		}
	}
	return shapes, slices.Concat(passes[:]...), nil
}

// jobs has a list for each band. It checks every text, because a fingerprint is only a hash.
func (s *shape) jobs(database *trial.Database) (lists [][]job, refusal error) {
	for _, b := range s.rankedBands() {
		var list []job
		for _, sample := range b.samples {
			statement, err := database.Understand(sample.sql, sample.params)
			switch {
			case errors.Is(err, trial.ErrNoGraph):
				return nil, err
			case err != nil:
				return nil, fmt.Errorf("%s%w", notEstimated, err)
			case statement.Unsafe != nil:
				return nil, fmt.Errorf("%s%w", notRead, statement.Unsafe)
			case len(statement.Template.Resolved().Relations) < 2:
				return nil, errors.New("it joins nothing, so there is nothing to steer")
			}
			list = append(list, job{sample, b.bandKey, database, statement})
		}
		lists = append(lists, list)
	}
	return lists, nil
}

// assignDatabases leaves only those that hold a graph. If the log names none of them, ours is taken for a copy.
func (w *Workload) assignDatabases() {
	ours, logged := w.trial.Databases(), w.ranked()
	named := slices.ContainsFunc(logged, func(s *shape) bool { return slices.Contains(ours, s.database) })
	for _, s := range logged {
		if slices.Contains(ours, s.database) {
			continue
		}
		if delete(w.shapes, s.shapeKey); named && s.database != "" {
			reason := fmt.Sprintf("it ran in the database %q, which has no graph in the config", s.database)
			if w.unusable[reason].executions == 0 && len(w.unusable) < listed {
				w.trial.Warn("a statement that names a mapped table is left out: " + reason)
			}
			w.unusable.add(reason, s.load)
			continue
		}
		if s.database = ours[0]; w.shapes[s.shapeKey] == nil {
			w.shapes[s.shapeKey] = s
		} else {
			w.shapes[s.shapeKey].merge(s)
		}
	}
}
