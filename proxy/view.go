package proxy

import (
	"context"
	"strings"

	"github.com/pgsumrdf/pgsumrdf/proxy/internal/wire"
)

// advisorView implements [Session], [Inquirer] and [ContextSession].
// The session's lock is held whenever an advisor runs.
type advisorView struct{ s *session }

func (v advisorView) Startup(name string) string {
	value := v.s.startup.Parameter(name)
	if name == "database" && value == "" {
		return v.s.startup.Parameter("user")
	}
	return value
}

func (v advisorView) Parameter(name string) string { return v.s.parameters[name] }

func (v advisorView) TxStatus() byte { return v.s.txStatus }

func (v advisorView) InPipeline() bool { return v.s.executed }

// StrayExecutes counts those that may have taken rows from a cursor.
func (v advisorView) StrayExecutes() int { return v.s.strays }

func (v advisorView) Notice(message string) {
	v.s.notices = v.s.notices.Notice(strings.ReplaceAll(message, "\x00", ""))
}

func (v advisorView) Forget(name string) { v.s.dropStatement(v.s.statements[nameKey(name)]) }

func (v advisorView) Probe(sql string) (value string, ok bool) {
	value, err := v.s.inquire(context.Background(), sql, nil, bound{})
	return value, err == nil
}

func (v advisorView) Inquire(sql string, settings []Setting) (value string, err error) {
	return v.InquireContext(context.Background(), sql, settings)
}

func (v advisorView) Context() context.Context { return v.s.context() }

func (v advisorView) InquireContext(ctx context.Context, sql string, settings []Setting) (string, error) {
	var with bound
	if v.s.binding.arguments != nil && strings.Contains(sql, "$") {
		with = bound{v.s.binding.types, wire.WithTextResults(v.s.binding.arguments)}
	}
	return v.s.inquire(ctx, sql, settings, with)
}
