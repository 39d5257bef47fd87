package proxy

import (
	"strings"

	"github.com/pgsumrdf/pgsumrdf/proxy/internal/wire"
)

// advisorView implements [Session]. The session's lock is held whenever an advisor runs.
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

func (v advisorView) Notice(message string) {
	v.s.notices = v.s.notices.Notice(strings.ReplaceAll(message, "\x00", ""))
}

func (v advisorView) Forget(name string) { v.s.dropStatement(v.s.statements[nameKey(name)]) }

// probe is a hidden query whose result is awaited.
type probe struct {
	value    string
	failed   bool
	answered chan struct{}
}

func (v advisorView) Probe(sql string) (value string, ok bool) {
	s := v.s
	if !s.advising || !s.quiet() || s.txStatus == wire.TxFailed {
		return "", false
	}
	p := &probe{answered: make(chan struct{})}
	s.runHidden(sql, p)
	s.hide(request{kind: wire.Sync, probe: p}, wire.Frames{}.Sync())

	// No other call can reach the advisor meanwhile, as nothing else awaits a reply.
	s.probing = true
	s.mu.Unlock()
	if s.requests.Flush() == nil {
		select {
		case <-p.answered:
			value, ok = p.value, !p.failed
		case <-s.serverGone:
		}
	}
	s.mu.Lock()
	s.probing = false
	return value, ok
}
