package proxy_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/pgsumrdf/pgsumrdf/proxy"
)

// policy is what a test advisor does with each statement that it wants. Binding is nil for a Query.
type policy func(s proxy.Session, sql string, b *proxy.Binding) proxy.Advice

// advisors want every statement without the word "plain", and note what they hear.
type advisors struct {
	policy policy

	mu     sync.Mutex
	events []string
	open   int // advisors not closed, and pieces of advice without an outcome
}

func (a *advisors) config(upstream string) proxy.Config {
	return proxy.Config{Upstream: upstream, NewAdvisor: func(s proxy.Session) proxy.Advisor {
		a.note(1, "")
		return &advisor{a, s}
	}}
}

func (a *advisors) note(opened int, event string) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.open += opened; event != "" {
		a.events = append(a.events, event)
	}
}

// take returns the events since the last call that start with one of the prefixes.
func (a *advisors) take(prefixes ...string) []string {
	a.mu.Lock()
	defer a.mu.Unlock()
	events := a.events
	a.events = nil
	return slices.DeleteFunc(events, func(e string) bool {
		return !slices.ContainsFunc(prefixes, func(p string) bool { return strings.HasPrefix(e, p) })
	})
}

func (a *advisors) settled() bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.open == 0
}

type advisor struct {
	*advisors
	session proxy.Session
}

func (a *advisor) Wants(sql []byte) bool { return !strings.Contains(string(sql), " plain") }

func (a *advisor) Query(sql string) proxy.Advice { return a.advise(sql, nil) }

func (a *advisor) Prepare(_, sql string) func(proxy.Binding) proxy.Advice {
	return func(b proxy.Binding) proxy.Advice { return a.advise(sql, &b) }
}

func (a *advisor) TransactionEnded(committed bool) { a.note(0, fmt.Sprint("committed ", committed)) }

func (a *advisor) Close() { a.note(-1, "") }

var statusNames = map[proxy.Status]string{
	proxy.Completed: "completed", proxy.Suspended: "suspended", proxy.Failed: "failed", proxy.Skipped: "skipped", proxy.Lost: "lost",
}

func (a *advisor) advise(sql string, b *proxy.Binding) (advice proxy.Advice) {
	if words := strings.Fields(sql); len(words) > 1 && (words[0] == "deallocate" || words[0] == "prepare") {
		a.session.Forget(words[1])
	}
	if a.policy != nil {
		advice = a.policy(a.session, sql, b)
	}
	a.note(1, "")
	closes, done := -1, advice.Done
	advice.Done = func(o proxy.Outcome) {
		event := fmt.Sprintf("#%d %s %s%s rows=%d", o.Index, statusNames[o.Status], o.Tag, o.SQLState, o.Rows)
		if o.HasValue {
			event += fmt.Sprint(" value=", o.Value)
		}
		a.note(closes, event)
		if b == nil { // a Bind must have exactly one outcome
			closes = 0
		}
		if done != nil {
			done(o)
		}
	}
	return advice
}

const hint = "/*+ x */ "

func commenting(proxy.Session, string, *proxy.Binding) proxy.Advice {
	return proxy.Advice{Comment: "/* noted */"}
}

func hinting(_ proxy.Session, sql string, _ *proxy.Binding) proxy.Advice {
	if !strings.HasPrefix(sql, "select") && !strings.HasPrefix(sql, "explain") {
		return proxy.Advice{}
	}
	return proxy.Advice{Steering: &proxy.Steering{SQL: hint + sql, Position: func(p int) int { return p - len(hint) }}}
}

// pinning steers single, complete queries with a setting.
func pinning(s proxy.Session, sql string, b *proxy.Binding) proxy.Advice {
	advice := hinting(s, sql, b)
	if advice.Steering != nil && !strings.ContainsAny(sql, ";+") && strings.Count(sql, "'")%2 == 0 {
		advice.Steering.Settings = []proxy.Setting{{Name: "join_collapse_limit", Value: "1"}}
	}
	return advice
}

func probing(s proxy.Session, sql string, b *proxy.Binding) proxy.Advice {
	s.Probe("select 1")
	_, _ = s.(proxy.Inquirer).Inquire("select 1/0", []proxy.Setting{{Name: "join_collapse_limit", Value: "2"}})
	return pinning(s, sql, b)
}

// refused steers by copies that cannot stand: they fail at one step or another, or have other columns.
func refused(s proxy.Session, sql string, b *proxy.Binding) proxy.Advice {
	advice := pinning(s, sql, b)
	if advice.Steering == nil || strings.Contains(sql, "pg_notify") {
		return proxy.Advice{}
	}
	copies := []string{"select *, 0 from (%s\n) q"}
	if _, mayFail := s.Probe("select 1"); mayFail {
		copies = append(copies, "nonsense %s", "select * from (%s\n) q where 1/0 = 1", "select * from (%s\n) q where 1/(random()*0)::int = 1")
	}
	advice.Steering = &proxy.Steering{SQL: fmt.Sprintf(copies[len(sql)%len(copies)], sql), Settings: advice.Steering.Settings}
	return advice
}

// takingTurns gives the two texts limits that strike before, during or after their runs.
func takingTurns(s proxy.Session, sql string, b *proxy.Binding) proxy.Advice {
	advice := pinning(s, sql, b)
	if strings.Contains(sql, "pg_notify") {
		return proxy.Advice{}
	}
	r := rand.New(rand.NewPCG(turnSeed.Add(1), 0))
	for own := r.IntN(2) == 0; len(advice.Turns) < 3; own = !own {
		limits := []time.Duration{1, time.Duration(1 + r.IntN(500_000)), time.Minute}
		advice.Turns = append(advice.Turns, proxy.Turn{Own: own, Limit: limits[r.IntN(len(limits))], Preferred: r.IntN(2) == 0})
	}
	return advice
}

var turnSeed atomic.Uint64

var policies = map[string]policy{
	"observe": nil, "comment": commenting, "hint": hinting, "pin": pinning, "probe": probing, "refuse": refused, "turns": takingTurns,
}
