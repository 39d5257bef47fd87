package advisor

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/pgsumrdf/pgsumrdf/internal/config"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/guard"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/command"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/pgparse"
	"github.com/pgsumrdf/pgsumrdf/internal/summarize/freshness"
	"github.com/pgsumrdf/pgsumrdf/proxy"
)

const statusSetting = "pgsumrdf.status"

// shownColumns has the columns of each SHOW that the proxy answers.
var shownColumns = map[string][]string{
	modeSetting:   {modeSetting},
	noticeSetting: {noticeSetting},
	statusSetting: {"graph", "mode", "steered", "reason", "summary_age", "drift", "faster", "undecided", "overruled", "stopped"},
}

// show is a statement that the proxy answers.
type show struct {
	pgparse.Span
	setting string
}

// shows returns those of a text by their index among its statements.
func (t text) shows() map[int]show {
	if !hasOurName(t.sql) || t.converted || t.unreadable != "" {
		return nil
	}
	shows := map[int]show{}
	for i, span := range pgparse.Split(t.sql) {
		if setting := command.Shown(t.sql[span.Start:span.End]); shownColumns[setting] != nil {
			shows[i] = show{span, setting}
		}
	}
	return shows
}

// StandIn implements [proxy.Answerer].
func (s *session) StandIn(sql string) string {
	if !hasOurName(sql) {
		return ""
	}
	var standIn strings.Builder
	shows, copied := s.read(sql).shows(), 0
	for _, i := range slices.Sorted(maps.Keys(shows)) {
		const column = `''::pg_catalog.text AS "`
		standIn.WriteString(sql[copied:shows[i].Start] + "SELECT " + column + strings.Join(shownColumns[shows[i].setting], `", `+column) + `" WHERE false`)
		copied = shows[i].End
	}
	if copied == 0 {
		return ""
	}
	return standIn.String() + sql[copied:]
}

// hasOurName spares nearly every text the lexer.
func hasOurName(sql string) bool {
	const name = "pgsumrdf"
	for i := 0; i+len(name) <= len(sql); i++ {
		if sql[i]|' ' == name[0] && sql[i+1]|' ' == name[1] && strings.EqualFold(sql[i:i+len(name)], name) {
			return true
		}
	}
	return false
}

// answer replies to the SHOW at an index of a request.
func (s *session) answer(r *request, index int, setting string) proxy.Answer {
	answer := proxy.Answer{Index: index, Tag: "SHOW"}
	switch mode := s.mode(r.generation.config); setting {
	case modeSetting:
		answer.Rows = [][]*string{{new(string(mode))}}
	case noticeSetting:
		answer.Rows = [][]*string{{new(map[bool]string{true: "on", false: "off"}[s.settings.current.notice])}}
	case statusSetting:
		answer.Rows = s.status(r.generation, mode)
	}
	return answer
}

// status has a row for each graph that the role may know about, in the order of the config.
func (s *session) status(gen *generation, mode config.Mode) (rows [][]*string) {
	for _, configured := range gen.config.Graphs {
		for _, g := range gen.graphs {
			if g.Schema.Name == configured.Name && MaySee(gen.config, g, gen.upstreamRole, s.user, s.settings.current.Role) {
				rows = append(rows, s.statusOf(g, mode))
			}
		}
	}
	if len(rows) < len(gen.graphs) {
		s.conn.Notice("sumrdf leaves out the graphs for which " + hiddenReason)
	}
	return rows
}

func (s *session) statusOf(g *freshness.Graph, mode config.Mode) []*string {
	value := func(v string) *string {
		if s.encoding() != "UTF8" {
			v = inASCII(v)
		}
		return &v
	}
	steered, why := "yes", (*string)(nil)
	if err := s.whyNotSteered(g, mode); err != nil {
		steered, why = "no", value(err.Error())
	}
	var age, drift *string
	if g.Estimator != nil {
		age = value(time.Since(g.Built).Round(time.Second).String())
	}
	if g.Estimator != nil && !math.IsInf(g.Drift(), 0) {
		drift = value(fmt.Sprintf("%.1f%%", 100*g.Drift()))
	}
	row := []*string{value(g.Schema.Name), value(string(mode)), &steered, why, age, drift}
	shapes := s.advisor.steerer.guard.Verdicts(g.Schema.Name)
	for _, verdict := range []guard.Verdict{guard.Faster, guard.Undecided, guard.Overruled, guard.Stopped} {
		row = append(row, new(strconv.Itoa(shapes[verdict])))
	}
	return row
}

// whyNotSteered returns what rules out steering for all of the session's statements on a graph, or nil.
func (s *session) whyNotSteered(g *freshness.Graph, mode config.Mode) error {
	if !mode.Steers() {
		return fmt.Errorf("the mode is %s; choose hint or rewrite", mode)
	}
	if stop := g.Stopped(); stop != nil {
		return fmt.Errorf("%s; %s", stop.Cause, stop.Fix)
	}
	_, err := s.backend(mode)
	return err
}
