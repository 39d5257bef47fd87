// Package replay measures what steering would save on the statements of a log.
//
// The executions of a fingerprint can differ a thousandfold with their constants. So they
// are grouped into bands by their logged time, and a few of each band stand for it.
package replay

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/zeebo/xxh3"

	"github.com/pgsumrdf/pgsumrdf/internal/command/trial"
	"github.com/pgsumrdf/pgsumrdf/internal/log/logfile"
	"github.com/pgsumrdf/pgsumrdf/internal/log/record"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/pgparse"
)

const (
	// The times in a band differ by less than bandFactor.
	bandFactor     = 4
	samplesPerBand = 3
	maxRoles       = 8
	// maxHeld bounds the bytes of the samples, whatever the log holds.
	maxHeld = 256 << 20
)

// Workload is the statements of some logs that name a mapped table.
type Workload struct {
	trial  *trial.Trial
	shapes map[shapeKey]*shape
	held   int
	// unusable counts the executions that cannot be run, by reason.
	unusable reasons
	// whyEmpty says why the last log had nothing to replay.
	whyEmpty error
}

type shapeKey struct{ database, fingerprint string }

// shape is the executions of one fingerprint.
type shape struct {
	shapeKey
	load
	bands map[bandKey]*band
	// roles are the first few that ran it.
	roles []string
}

// load is some executions, and their time in the log.
type load struct {
	executions int64
	loggedMS   float64
}

func (l *load) add(more load) {
	l.executions, l.loggedMS = l.executions+more.executions, l.loggedMS+more.loggedMS
}

type bandKey struct {
	level             int
	canceled, steered bool
}

// untimed is the level of executions that have no time in the log.
const untimed = math.MaxInt

// timedOut is the band of timeouts in PostgreSQL's log, which gives them no time.
var timedOut = bandKey{level: untimed, canceled: true}

type band struct {
	bandKey
	load
	// limitMS is the least of the bounds on its timeouts, which is near to the clients' limit. It is 0 if there is none.
	limitMS float64
	// samples are those with the lowest hashes, which is a fair choice, and the same for any order of the log.
	samples []*sample
}

// sample is the executions of one text with one set of values.
type sample struct {
	load
	hash   uint64
	sql    string
	params []*string
	types  []uint32
	// measurement is nil until it has run.
	*measurement
}

// NewWorkload returns an empty one.
func NewWorkload(t *trial.Trial) *Workload {
	return &Workload{trial: t, shapes: map[shapeKey]*shape{}, unusable: reasons{}}
}

// Read adds the statements of a log, or of a file of SQL.
func (w *Workload) Read(ctx context.Context, name string, log io.Reader, warn func(string)) error {
	file, err := logfile.Open(ctx, name, log, warn)
	if err != nil {
		return err
	}
	entries := 0
	err = file.Read(func(e *logfile.Entry) {
		if entries++; file.Format == logfile.Records || w.trial.Translator.Mentions([]byte(cmp.Or(e.Prepared, e.SQL))) {
			w.add(e)
		}
	})
	switch {
	case entries > 0:
		w.whyEmpty = fmt.Errorf("no statement in %s reads a table of the config's graphs", name)
	case w.whyEmpty != nil:
	case file.Format == logfile.Empty:
		w.whyEmpty = fmt.Errorf("%s is empty", name)
	case file.Unreadable > 0:
		w.whyEmpty = fmt.Errorf("%s looks like %s, but no statement in it can be read; give the file as it was written, and PostgreSQL's in English", name, file.Format)
	case file.Format == logfile.Records || file.Format == logfile.Script:
		w.whyEmpty = fmt.Errorf("%s holds no whole statement", name)
	default:
		w.whyEmpty = fmt.Errorf("%s is %s, but holds no statements; set log_min_duration_statement, for example to 20ms, and let the workload run", name, file.Format)
	}
	return err
}

func (w *Workload) add(e *logfile.Entry) {
	own := load{e.Executions(), e.TotalMS()}
	if why := whyUnusable(e); why != "" {
		w.unusable.add(why, own)
		return
	}
	key := shapeKey{e.Database, pgparse.Fingerprint(e.SQL)}
	s := w.shapes[key]
	if s == nil {
		s = &shape{shapeKey: key, bands: map[bandKey]*band{}}
		w.shapes[key] = s
	}
	at := bandKey{untimed, e.SQLState == record.Canceled, e.Action.Steered()}
	if e.DurationMS != nil {
		at.level = int(math.Log(max(record.Plausible(e.DurationMS), 1)) / math.Log(bandFactor))
	}
	if s.bands[at] == nil {
		s.bands[at] = &band{bandKey: at}
	}
	s.add(own)
	if e.User != "" && len(s.roles) < maxRoles && !slices.Contains(s.roles, e.User) {
		s.roles = append(s.roles, strings.Clone(e.User))
	}
	if w.held += s.bands[at].offer(e, own); w.held > maxHeld {
		w.forget()
	}
}

// offer returns by how many bytes the band has grown.
func (b *band) offer(e *logfile.Entry, own load) (grown int) {
	b.add(own)
	if ms := *record.Milliseconds(e.AtMost); ms > 0 {
		b.limitMS = min(cmp.Or(b.limitMS, ms), ms)
	}
	hash := xxh3.HashString(e.SQL)
	for _, p := range e.Params {
		if hash++; p != nil {
			hash = xxh3.HashStringSeed(*p, hash)
		}
	}
	i, found := slices.BinarySearchFunc(b.samples, hash, func(s *sample, hash uint64) int { return cmp.Compare(s.hash, hash) })
	if i == samplesPerBand {
		return 0
	}
	if !found {
		b.samples = slices.Insert(b.samples, i, &sample{hash: hash, sql: e.SQL, params: e.Params, types: e.ParamTypes})
		if grown = b.samples[i].size(); len(b.samples) > samplesPerBand {
			grown -= b.samples[samplesPerBand].size()
			b.samples = slices.Delete(b.samples, samplesPerBand, samplesPerBand+1)
		}
	}
	b.samples[i].add(own)
	return grown
}

func (s *sample) size() int { return (&record.Record{SQL: s.sql, Params: s.params}).Size() }

// forget drops the fingerprints with the least time, down to half the limit.
func (w *Workload) forget() {
	for _, s := range slices.Backward(w.ranked()) {
		if w.held <= maxHeld/2 {
			return
		}
		for _, b := range s.bands {
			for _, sample := range b.samples {
				w.held -= sample.size()
			}
		}
		w.unusable.add(beyondTop, s.load)
		delete(w.shapes, s.shapeKey)
	}
}

// ranked puts the most time first. PostgreSQL logs none for a timeout, so those come before all.
func (w *Workload) ranked() []*shape {
	weight := func(s *shape) float64 {
		if s.bands[timedOut] != nil {
			return math.Inf(1)
		}
		return s.loggedMS
	}
	return slices.SortedFunc(maps.Values(w.shapes), func(a, b *shape) int {
		return cmp.Or(cmp.Compare(weight(b), weight(a)), cmp.Compare(b.executions, a.executions),
			cmp.Compare(a.fingerprint, b.fingerprint), cmp.Compare(a.database, b.database))
	})
}

// rankedBands puts the most time first.
func (s *shape) rankedBands() []*band {
	return slices.SortedFunc(maps.Values(s.bands), func(a, b *band) int {
		return cmp.Or(cmp.Compare(b.loggedMS, a.loggedMS), cmp.Compare(b.level, a.level), cmp.Compare(a.samples[0].hash, b.samples[0].hash))
	})
}

// merge takes in the executions of the same fingerprint that the log gives another database, or none.
func (s *shape) merge(other *shape) {
	s.add(other.load)
	s.roles = append(s.roles, other.roles...)
	for key, b := range other.bands {
		if s.bands[key] == nil {
			s.bands[key] = b
		} else {
			s.bands[key].add(b.load)
		}
	}
}
