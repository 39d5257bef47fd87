package logfile

import (
	"cmp"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/pgsumrdf/pgsumrdf/internal/log/record"
)

// backends makes executions of PostgreSQL's messages. One can take several: its Parse, its
// Bind and its Execute, and under log_statement its text, and later its time or its error.
type backends struct {
	open map[int64]*execution
	emit func(*Entry)
	// heard holds the time of each backend's latest message, and lastHeard that of any.
	heard     map[int64]string
	lastHeard string
}

// execution is the latest of one backend.
type execution struct {
	Entry
	step step
	// timed is set once its Execute has a time, so that no later one is its own.
	timed bool
}

type step uint8

const (
	parsed step = iota
	bound
	executed
)

// maxOpen is above any max_connections, and far below the process ids in a long log.
const maxOpen = 10_000

func (f *File) readServerLog(each func(*Entry)) {
	b := &backends{open: map[int64]*execution{}, emit: each, heard: map[int64]string{}}
	read := map[Format]func(func(*message)){Stderr: f.readStderr, CSV: f.readCSV, JSON: f.readJSON}[f.Format]
	read(func(m *message) {
		if steered.MatchString(m.Text[:min(len(m.Text), longestHead)]) {
			f.warnOnce("steered", "the server ran steered copies of some statements, which are left out; the log of serve has those as the clients sent them")
		} else if !b.take(m) {
			f.skip(f.number, "a duration as PostgreSQL writes it")
		}
		if len(b.heard) >= maxOpen {
			clear(b.heard)
		}
		b.lastHeard = strings.Clone(m.Time)
		b.heard[m.PID] = b.lastHeard
	})
	b.endAll()
}

var logged = regexp.MustCompile(`^(?:duration: (\d+\.\d+) ms(?:  |$))?(?:(statement|parse|bind|execute fetch from|execute)(?: .*?)?: )?`)

// steered finds the proxy's own statements.
var steered = regexp.MustCompile(`^(duration: [\d.]+ ms  )?(parse|bind|execute|execute fetch from) pgsumrdf_hidden[/:]`)

// longestHead has room for a statement's and a portal's name, of 63 bytes each.
const longestHead = 256

// take reports false for a message that looks like a duration, and is none.
func (b *backends) take(m *message) bool {
	if m.Severity == "ERROR" && m.Statement != "" {
		b.fail(m)
		return true
	}
	head := logged.FindStringSubmatch(m.Text[:min(len(m.Text), longestHead)])
	if m.Severity != "LOG" || head[0] == "" {
		return !strings.HasPrefix(strings.ToLower(strings.TrimSpace(m.Text)), "duration:")
	}
	x, sql := b.open[m.PID], m.Text[len(head[0]):]
	switch verb := head[2]; {
	case verb == "" && (sql != "" || x == nil || x.timed):
		return sql == "" || strings.HasPrefix(sql, "plan:") || strings.HasPrefix(sql, "fastpath") // of auto_explain, or a large object
	case verb == "", verb == "execute fetch from" && x != nil && x.SQL == sql:
	case verb == "parse":
		x = b.advance(m, sql, parsed)
	case verb == "bind":
		x = b.advance(m, sql, bound)
	default:
		x = b.advance(m, sql, executed)
	}
	if ms, err := strconv.ParseFloat(head[1], 64); err == nil {
		x.DurationMS, x.timed = new(record.Plausible(x.DurationMS)+ms), x.step == executed
	}
	return true
}

// advance returns the execution that a step belongs to.
func (b *backends) advance(m *message, sql string, to step) *execution {
	x := b.open[m.PID]
	if x == nil || x.SQL != sql || x.step >= to {
		if b.end(m.PID); len(b.open) >= maxOpen {
			b.endAll()
		}
		x = &execution{Entry: Entry{Record: record.Record{SQL: sql, Database: m.Database, User: m.User}}}
		b.open[m.PID] = x
	}
	if x.step = to; m.torn {
		x.Damage = damagedTorn
	}
	switch label, detail, _ := strings.Cut(m.Detail, ": "); strings.ToLower(label) {
	case "parameters":
		x.bind(detail)
	case "prepare":
		x.Prepared = detail
	}
	return x
}

func (b *backends) fail(m *message) {
	x := b.open[m.PID]
	if x == nil || x.SQL != m.Statement || x.timed {
		x = b.advance(m, m.Statement, executed)
	}
	if _, list, ok := strings.Cut(m.Context, " with parameters: "); ok && x.Params == nil {
		x.bind(list)
	}
	if strings.HasPrefix(m.Text, "canceling statement due to") {
		x.SQLState = record.Canceled
	}
	const unknownError = "XX000"
	// The time so far is only that of planning it.
	x.step, x.SQLState, x.DurationMS = executed, cmp.Or(m.SQLState, x.SQLState, unknownError), nil
	if x.SQLState == record.Canceled {
		x.AtMost = between(cmp.Or(b.heard[m.PID], b.lastHeard), m.Time)
	}
	b.end(m.PID)
}

var clock = regexp.MustCompile(`\d{4}-\d\d-\d\d \d\d:\d\d:\d\d(\.\d+)?`)

// between returns the most time that can lie between two messages, or 0 if they do not say.
func between(earlier, later string) time.Duration {
	from, err := time.Parse(time.DateTime, clock.FindString(earlier))
	stamp := clock.FindString(later)
	to, err2 := time.Parse(time.DateTime, stamp)
	switch {
	case err != nil || err2 != nil || to.Before(from):
		return 0
	case strings.Contains(stamp, "."):
		return to.Sub(from) + time.Millisecond
	}
	return to.Sub(from) + time.Second
}

func (b *backends) end(pid int64) {
	// Under log_min_duration_statement, a Bind can be slow enough to be logged and its Execute not.
	if x := b.open[pid]; x != nil && x.step != parsed {
		b.emit(&x.Entry)
	}
	delete(b.open, pid)
}

func (b *backends) endAll() {
	for _, pid := range slices.Sorted(maps.Keys(b.open)) {
		b.end(pid)
	}
}

var parameter = regexp.MustCompile(`^\$(\d+) = (?:NULL|'((?:[^']|'')*)')(?:, |\s*$)`)

// bind reads a list such as $1 = 'a', $2 = NULL.
func (e *Entry) bind(list string) {
	for e.Params = nil; list != ""; {
		at := parameter.FindStringSubmatchIndex(list)
		if at == nil || list[at[2]:at[3]] != strconv.Itoa(len(e.Params)+1) {
			e.Damage = damagedCut
			return
		}
		var value *string
		if at[4] >= 0 {
			// log_parameter_max_length leaves no other trace.
			if value = new(strings.ReplaceAll(list[at[4]:at[5]], "''", "'")); strings.HasSuffix(*value, "...") {
				e.Damage = damagedCut
			}
		}
		e.Params, list = append(e.Params, value), list[at[1]:]
	}
}
