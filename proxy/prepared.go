package proxy

import (
	"time"

	"github.com/pgsumrdf/pgsumrdf/proxy/internal/wire"
)

const (
	// maxPreparedBytes bounds the advised statements of a session, by their text.
	maxPreparedBytes = 8 << 20
	// statementOverhead is about what each costs besides.
	statementOverhead = 512
	// maxName is how much of the name of a statement or portal the server tells apart.
	maxName = 63
)

// prepared holds a session's advised statements and portals by name, as of the
// last request. To forget one is always safe: it then runs without advice.
type prepared struct {
	statements map[string]*statement
	bytes      int
	portals    map[string]*execution
}

// statement is an advised Parse.
type statement struct {
	name   string
	advise func(Binding) Advice
	types  []uint32
	size   int
	// batch is that of the Parse. If the Parse fails, the server skips the rest of
	// that batch; later ones must wait until it is confirmed.
	batch     uint64
	confirmed bool
	sql       string
	// runs is the session's count at the Parse.
	runs uint64
	// reading is that of the Parse, unless an execution just before it may have changed that unreported.
	reading      reading
	readingKnown bool
	constants    constants
}

// execution is an advised Query or portal.
type execution struct {
	answers []Answer
	done    func(Outcome)
	outcome Outcome
	edit    *edit
	portal  string
	binary  bool // the format of the first column
	bound   bool
	charged time.Time // up to when its time has been counted
}

func nameKey[T string | []byte](name T) T { return name[:min(len(name), maxName)] }

func (p *prepared) statementNamed(name []byte) *statement { return p.statements[string(nameKey(name))] }

func (p *prepared) portalNamed(name []byte) *execution { return p.portals[string(nameKey(name))] }

func (p *prepared) keepStatement(st *statement) {
	for _, other := range p.statements {
		if p.bytes+st.size <= maxPreparedBytes {
			break
		}
		p.dropStatement(other)
	}
	if p.statements == nil {
		p.statements = map[string]*statement{}
	}
	p.statements[nameKey(st.name)] = st
	p.bytes += st.size
}

func (p *prepared) dropStatement(st *statement) {
	if st != nil && p.statements[nameKey(st.name)] == st {
		delete(p.statements, nameKey(st.name))
		p.bytes -= st.size
	}
}

// deallocatedAll spares the statements whose Parse the server has yet to reach.
func (p *prepared) deallocatedAll() {
	for _, st := range p.statements {
		if st.confirmed && st.name != "" {
			p.dropStatement(st)
		}
	}
}

func (p *prepared) keepPortal(e *execution) {
	if p.portals == nil {
		p.portals = map[string]*execution{}
	}
	p.portals[nameKey(e.portal)] = e
}

func (p *prepared) dropPortal(e *execution) *execution {
	if e != nil && p.portals[nameKey(e.portal)] == e {
		delete(p.portals, nameKey(e.portal))
	}
	return e
}

// closePortal ends an execution whose portal is gone.
func (s *session) closePortal(e *execution) {
	switch {
	case e == nil:
	case e.outcome.Status == Suspended:
		s.finish(e, Suspended)
	default:
		s.finish(e, Skipped)
	}
}

// finish reports an execution's last outcome, unless that has been done.
func (s *session) finish(e *execution, status Status) {
	s.dropPortal(e)
	s.report(e, status)
	e.done = nil
}

func (s *session) report(e *execution, status Status) {
	if e.done == nil {
		return
	}
	o := e.outcome
	o.Status = status
	if o.HasValue = o.HasValue && o.Rows == 1; !o.HasValue {
		o.Value = 0
	}
	if done, later := e.done, o; s.advising { // an advisor that waits for an inquiry cannot be called
		s.deferred = append(s.deferred, func() { done(later) })
	} else {
		s.consult(func() { done(o) })
	}
}

// charge adds the time that the server has had r, and the rows since the last call, to r's execution.
func (s *session) charge(r *request) {
	now := time.Now()
	r.execution.outcome.Rows += s.rows
	since := r.sent
	if s.readyAt.After(since) {
		since = s.readyAt
	}
	// A Bind and the Execute sent with it wait side by side.
	if r.execution.charged.After(since) {
		since = r.execution.charged
	}
	r.execution.outcome.Duration += now.Sub(since)
	if r.kind != wire.Query {
		r.execution.charged = now
	}
}
