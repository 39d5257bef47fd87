package advisor

import (
	"cmp"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/maypok86/otter/v2"

	"github.com/pgsumrdf/pgsumrdf/internal/config"
	"github.com/pgsumrdf/pgsumrdf/internal/log/record"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/reason"
	"github.com/pgsumrdf/pgsumrdf/proxy"
	"github.com/pgsumrdf/pgsumrdf/sqltocq"
)

// refusal names the statements whose steered copy the server would not take.
// What one role may do says nothing of another.
type refusal struct {
	scope, fingerprint string
	mode               config.Mode
}

type refused struct {
	why string
	at  time.Time
}

// refusalMemory ends a refusal, which a grant or a migration may have outdated.
const refusalMemory = time.Hour

func newRefusals() *otter.Cache[refusal, refused] {
	return otter.Must(&otter.Options[refusal, refused]{MaximumSize: 10_000})
}

// ofAll returns the refusal of every statement of the role.
func (r refusal) ofAll() refusal {
	r.fingerprint = ""
	return r
}

// refusalOf returns "" if there is none.
func (a *Advisor) refusalOf(r refusal) (why string) {
	if last, found := a.refusals.GetIfPresent(r); found && time.Since(last.at) < refusalMemory {
		return last.why
	}
	return ""
}

// maySteer applies the rules that come before any plan. If it reports false, the record has the reason.
func (s *session) maySteer(x *execution, mode config.Mode, reveals bool) bool {
	x.refusal = refusal{s.settings.current.key, x.record.Fingerprint, mode}
	why := cmp.Or(s.advisor.refusalOf(x.refusal), s.advisor.refusalOf(x.refusal.ofAll()))
	switch {
	case !reveals && !x.generation.config.Steering.AllRoles:
		x.record.LeaveAlone(reason.HiddenEstimates)
	case !reveals && x.statement.Explain:
		x.record.LeaveAlone(reason.HiddenPlan)
	case why != "":
		x.record.LeaveAlone(reason.Refused.Because(errors.New(why)))
	default:
		return true
	}
	return false
}

// noteRefusal corrects the record of an execution that ran unsteered after all.
func (s *session) noteRefusal(x *execution, o proxy.Outcome) {
	r := x.record
	if o.Unsteered {
		r.Action, r.Hint, r.RewrittenSQL, r.Settings = record.Observed, "", "", ""
		why := x.whyOwn(o)
		if r.LeaveAlone(why); r.Unsteered != reason.Slower.Class() { // then its time says nothing about either text
			x.watched = nil
		}
	}
	// Without a second try there is no telling whose fault it was, except that a value's is of class 22.
	if o.Refusal != "" && (o.Status != proxy.Failed || !o.Unsteered && !strings.HasPrefix(o.Refusal, "22")) {
		s.advisor.refusals.Set(x.refusal, refused{o.Refusal, time.Now()})
		s.advisor.logger.Info("the server refused a steered copy, so steering is paused for it", "fingerprint", r.Fingerprint, "cause", o.Refusal)
	}
}

const insufficientPrivilege = "42501"

// noteDenial finds out whether an inquiry failed because the role may not change settings at all.
func (s *session) noteDenial(x *execution, conn proxy.Inquirer, failure *proxy.ServerError) {
	if failure.Code != insufficientPrivilege {
		return
	}
	_, err := conn.Inquire("SELECT", []proxy.Setting{{Name: "jit", Value: "off"}})
	if again, ok := errors.AsType[*proxy.ServerError](err); ok && again.Code == insufficientPrivilege {
		s.advisor.refusals.Set(x.refusal.ofAll(), refused{"the role may not call set_config", time.Now()})
	}
}

// unreportedSettings change how the server reads a statement, and it does not announce
// them. Each has a piece of text without which a statement is not affected.
var unreportedSettings = map[string]string{
	"array_nulls": "null", "transform_null_equals": "null", "backslash_quote": `\`,
	"lc_monetary": "", "timezone_abbreviations": "", "xmloption": "",
}

// doubts are pieces of text, in lower case, whose meaning the session has changed. A statement
// that has one may not mean at its Bind, when a copy is parsed, what it meant at its Parse.
type doubts []string

const maxDoubts = 32

func (d *doubts) note(c *sqltocq.Statement) {
	piece, changes := unreportedSettings[c.Name]
	switch {
	case c.Command == sqltocq.CreateTemporary:
		piece = strings.ToLower(c.Name)
	case !changes || c.Command != sqltocq.Set && c.Command != sqltocq.Reset:
		return
	}
	if len(*d) >= maxDoubts {
		piece = ""
	}
	if !slices.Contains(*d, piece) {
		*d = append(*d, strings.Clone(piece))
	}
}

func (d doubts) about(sql string) bool {
	if len(d) == 0 {
		return false
	}
	sql = strings.ToLower(sql)
	return slices.ContainsFunc(d, func(piece string) bool { return strings.Contains(sql, piece) })
}
