package advisor

import (
	"context"
	"fmt"
	"iter"
	"log/slog"
	"strings"
	"time"
	"unicode"

	"github.com/pgsumrdf/pgsumrdf/internal/config"
	"github.com/pgsumrdf/pgsumrdf/internal/log/record"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/pgparse"
	"github.com/pgsumrdf/pgsumrdf/internal/summarize/freshness"
	"github.com/pgsumrdf/pgsumrdf/proxy"
	"github.com/pgsumrdf/pgsumrdf/sqltocq"
)

// Script yields one record for each statement of a script, as if one session
// ran them all with success. It needs no database. Unless stdDevBudget is 0,
// the records have σ, and each statement may take that long.
func Script(c *config.Config, graphs []*freshness.Graph, script string, stdDevBudget time.Duration) iter.Seq[*record.Record] {
	return rehearsal(c, graphs, script, stdDevBudget, nil)
}

// leastLiveBudget leaves time to connect.
const leastLiveBudget = 2 * time.Second

// LiveScript is [Script] with lookups around the constants of every statement. It tells report why one failed.
func LiveScript(c *config.Config, graphs []*freshness.Graph, script string, stdDevBudget time.Duration, report func(error)) iter.Seq[*record.Record] {
	c = new(*c)
	c.Estimate.LiveBudget.Duration = max(c.Estimate.LiveBudget.Duration, leastLiveBudget)
	return rehearsal(c, graphs, script, stdDevBudget, newLive(true, report))
}

func rehearsal(c *config.Config, graphs []*freshness.Graph, script string, stdDevBudget time.Duration, l *live) iter.Seq[*record.Record] {
	return func(yield func(*record.Record) bool) {
		c := new(*c)
		c.Estimate.Budget.Duration = max(c.Estimate.Budget.Duration, stdDevBudget/4)
		c.Log.Redact = false // the reader wrote the script
		c.Log.PerSecond = 0
		c.Steering.Guard = false // nothing runs
		a := &Advisor{logger: slog.New(slog.DiscardHandler), refusals: newRefusals()}
		a.steerer.planned = newPlanned()
		gen := newGeneration(c, graphs)
		if gen.live = l; l != nil {
			defer l.server.Close()
		}
		a.generation.Store(gen)
		s := a.open(offline{})
		pgparse.Warm()
		script := pgparse.WithoutMetaCommands(script)
		for _, span := range pgparse.Split(script) {
			deadline := time.Now().Add(stdDevBudget)
			out, e := s.rehearse(script[span.Start:span.End])
			if e != nil && stdDevBudget > 0 {
				setSpread(out, e.stdDev(context.Background(), deadline))
			}
			if !yield(out) {
				return
			}
		}
	}
}

// rehearse advises on one statement, and does not wait for a server.
func (s *session) rehearse(sql string) (*record.Record, *estimate) {
	var r *request
	for range maxAttempts {
		r = &request{text: s.read(sql), canComment: true, canSteer: true}
		s.advise(r)
		if x := r.executions[0]; x == nil || x.estimate == nil || x.estimate.hurried == 0 {
			break
		}
	}
	st, x := &r.statements[0], r.executions[0]
	s.follow(r, st, nil, proxy.Outcome{Status: proxy.Completed})
	if x != nil {
		x.describe()
		x.record.Time = time.Time{}
		return x.record, x.estimate
	}
	out := &record.Record{SQL: sql, Fingerprint: st.Fingerprint, Action: record.Skipped, Reason: "the statement reads no mapped table"}
	if st.Command == sqltocq.Prepare && st.ReadsGraph() {
		out.Reason = "a prepared statement is estimated at each EXECUTE"
	} else if err := misspelling(sql); err != nil {
		out.Reason = err.Error()
	}
	return out, nil
}

// misspelling finds what a server would have complained of.
func misspelling(sql string) error {
	for _, t := range pgparse.Tokens(sql) {
		if i := strings.IndexFunc(t.Text, unicode.IsSpace); i >= 0 && t.Kind == pgparse.Word {
			return fmt.Errorf("the statement has the character %U, which SQL takes for a letter; use a plain space", []rune(t.Text[i:])[0])
		}
	}
	_, err := pgparse.Parse(sql)
	return err
}

// offline is a connection without a server, a database or a role.
type offline struct{}

func (offline) Startup(string) string       { return "" }
func (offline) Parameter(string) string     { return "" }
func (offline) TxStatus() byte              { return 'I' }
func (offline) InPipeline() bool            { return false }
func (offline) Notice(string)               {}
func (offline) Forget(string)               {}
func (offline) Probe(string) (string, bool) { return "", false }
