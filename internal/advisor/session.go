package advisor

import (
	"bytes"
	"encoding/binary"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/pgsumrdf/pgsumrdf/internal/plan/guard"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/params"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/charset"
	"github.com/pgsumrdf/pgsumrdf/proxy"
	"github.com/pgsumrdf/pgsumrdf/sqltocq"
)

// session implements [proxy.Advisor].
type session struct {
	advisor        *Advisor
	conn           proxy.Session
	database, user string

	settings settings
	// reportedPath is the search_path that the server last gave, and pathProbed is set once it was asked.
	reportedPath string
	pathProbed   bool

	prepared preparedStatements
	doubts   doubts
	// moves counts the times that FETCH or MOVE has met no cursor that is followed.
	moves   int
	cursors map[string]*cursor
	hints   hintState
	// running counts the requests that have had no outcome yet.
	running int
}

func (a *Advisor) open(conn proxy.Session) *session {
	a.sessions.Add(1)
	return &session{
		advisor: a, conn: conn, database: conn.Startup("database"), user: conn.Startup("user"),
		settings: newSettings(conn.Startup),
	}
}

func (s *session) encoding() charset.Charset {
	return charset.Charset(s.conn.Parameter("client_encoding"))
}

// Wants is all that most statements cost. It neither parses nor allocates,
// unless the text has to be converted.
func (s *session) Wants(sql []byte) bool {
	translator := s.advisor.generation.Load().translator
	if translator.Mentions(sql) || sqltocq.AffectsSession(sql) {
		return true
	}
	if encoding := s.encoding(); encoding != "UTF8" && !encoding.Verbatim(sql) {
		text, _ := encoding.Decode(sql)
		return translator.Mentions([]byte(text))
	}
	return false
}

func (s *session) Query(sql string) proxy.Advice {
	return s.advise(&request{text: s.read(sql), canComment: true, canSteer: !s.conn.InPipeline()})
}

func (s *session) Prepare(_, sql string) func(proxy.Binding) proxy.Advice {
	text := s.read(sql)
	// Whether a name means a mapped table is decided at each Bind, as the server does.
	if gen := s.advisor.generation.Load(); !gen.translator.Mentions([]byte(text.sql)) {
		a := newAllowance(s.conn, gen.config, time.Now(), s.advisor.load())
		defer a.release()
		if s.StandIn(sql) == "" && !slices.ContainsFunc(gen.translate(&a, text, &s.settings.current), changesSession) {
			return nil
		}
	}
	reuse := new(guard.Reuse)
	return func(b proxy.Binding) proxy.Advice {
		canSteer := b.CanSteer && (b.CanComment || !s.doubts.about(text.sql))
		return s.advise(&request{text: text, params: b.Params, reuse: reuse, extended: true, canComment: b.CanComment, canSteer: canSteer})
	}
}

func (s *session) TransactionEnded(committed bool) {
	s.settings.endTransaction(committed)
	s.endCursors(committed)
}

func (s *session) Close() {
	s.closeCursor("")
	if s.running > 0 {
		s.advisor.running.Add(-1)
	}
	s.advisor.sessions.Add(-1)
}

// text is what a Query or a Parse holds.
type text struct {
	// sql is in UTF-8. If converted is set, the client sent other bytes.
	sql       string
	converted bool
	// unreadable says why the parser would not read it as the server does.
	unreadable string
}

func (s *session) read(sql string) text {
	t := text{sql: sql}
	if encoding := s.encoding(); !encoding.Verbatim([]byte(sql)) {
		var ok bool
		if t.sql, ok = encoding.Decode([]byte(sql)); !ok {
			t.sql, t.unreadable = strings.ToValidUTF8(sql, "\uFFFD"), "the statement cannot be converted from "+string(encoding)
		}
		t.converted = true
	}
	if strings.Contains(t.sql, `\`) && s.conn.Parameter("standard_conforming_strings") == "off" {
		t.unreadable = "the statement has a backslash, and standard_conforming_strings is off"
	}
	return t
}

// request is a Query or a Bind.
type request struct {
	text
	params                         []proxy.Param
	extended, canComment, canSteer bool
	// reuse is shared by the Binds of one Parse.
	reuse *guard.Reuse

	// advise fills in the rest.
	generation *generation
	allowance  allowance
	statements []statement
	// executions runs parallel to statements, with nil for those that read no graph.
	executions []*execution
	// guessed holds the names that were taken to be prepared, ahead of the server's answer.
	guessed []string
	// running is set while it counts towards the advisor's load.
	running bool
}

func (s *session) advise(r *request) proxy.Advice {
	started := time.Now()
	r.generation = s.advisor.generation.Load()
	s.startCounting(r)
	var advice proxy.Advice
	defer func() {
		if advice.Done == nil {
			s.stopCounting(r)
		}
	}()
	r.allowance = newAllowance(s.conn, r.generation.config, started, s.advisor.load())
	defer r.allowance.release()
	s.learnSearchPath(r)
	r.statements = r.generation.translate(&r.allowance, r.text, &s.settings.current)
	r.executions = make([]*execution, len(r.statements))
	matters, shows := false, r.shows()
	for i := range r.statements {
		st := &r.statements[i]
		if s.anticipate(r, st); shows[i].setting != "" {
			advice.Answers = append(advice.Answers, s.answer(r, i, shows[i].setting))
		}
		if x := s.begin(r, st, started); x != nil {
			s.act(x, &advice)
			started = x.charge(started)
			r.executions[i] = x
		}
		matters = matters || r.executions[i] != nil || changesSession(*st)
	}
	if matters {
		advice.Done = func(o proxy.Outcome) { s.done(r, o) }
	}
	return advice
}

func (s *session) done(r *request, o proxy.Outcome) {
	defer s.stopCounting(r)
	if o.Status != proxy.Completed {
		s.prepared.retract(r.guessed)
	}
	if o.Index >= len(r.statements) || o.Status == proxy.Skipped {
		return
	}
	st, x := &r.statements[o.Index], r.executions[o.Index]
	if x != nil {
		s.closeUnreadCursors()
	}
	if s.follow(r, st, x, o); x != nil && !x.cursor {
		// It may have been this portal that they took rows from.
		x.partial = x.partial || r.extended && x.moves != s.moves
		s.noteRefusal(x, o)
		x.observe(o)
		s.finish(x)
	}
}

// learnSearchPath picks up a search path that no statement has shown, such as
// one from ALTER ROLE. Servers report it from version 18 on; older ones are
// asked once, and only where the answer could change what a name refers to.
func (s *session) learnSearchPath(r *request) {
	if reported := s.conn.Parameter("search_path"); reported != s.reportedPath {
		s.reportedPath, s.pathProbed = reported, true
		s.settings.learnPath(sqltocq.ParseSearchPath(reported), true)
	}
	if s.pathProbed || !r.generation.pathMatters || s.settings.current.SearchPath != nil || !r.generation.translator.Mentions([]byte(r.sql)) {
		return
	}
	if path, ok := s.conn.Probe("SHOW search_path"); ok {
		s.pathProbed = true
		s.settings.learnPath(sqltocq.ParseSearchPath(path), false)
	}
}

// keepParams copies the bound values, which are the proxy's only during its call.
func (r *request) keepParams() {
	r.params = slices.Clone(r.params)
	for i := range r.params {
		r.params[i].Value = bytes.Clone(r.params[i].Value)
	}
}

// paramTypes returns nil if no type is known.
func (r *request) paramTypes() (types []uint32) {
	for i, p := range r.params {
		if params.IsBuiltIn(p.OID) {
			if types == nil {
				types = make([]uint32, len(r.params))
			}
			types[i] = p.OID
		}
	}
	return types
}

// valuesKey encodes the literals and the bound values for an [estimateKey], without decoding them.
func (r *request) valuesKey(encoding charset.Charset, literals []sqltocq.Param) string {
	key := appendValues(make([]byte, 0, 256), literals)
	if len(r.params) > 0 {
		key = append(key, encoding...)
	}
	for _, p := range r.params {
		switch {
		case p.Value == nil:
			key = append(key, 0)
		case p.Binary:
			key = append(key, 1)
		default:
			key = append(key, 2)
		}
		key = binary.AppendUvarint(key, uint64(p.OID))
		key = append(binary.AppendUvarint(key, uint64(len(p.Value))), p.Value...)
	}
	return string(key)
}

// decode returns the bound values, and a caveat if one of the first used ones is in doubt.
func (r *request) decode(encoding charset.Charset, used int) (values []sqltocq.Param, caveat string) {
	values = make([]sqltocq.Param, len(r.params))
	for i, p := range r.params {
		if !p.Binary {
			values[i] = params.Text(p.Value, encoding)
			continue
		}
		var guessed bool
		if values[i], guessed = params.Binary(p.Value, p.OID, encoding); guessed && i < used && caveat == "" {
			caveat = "the type of $" + strconv.Itoa(i+1) + " was guessed from its bytes"
		}
	}
	return values, caveat
}
