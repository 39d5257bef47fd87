package sqltocq

import (
	"slices"
	"strings"
	"unsafe"

	"github.com/pgsumrdf/pgsumrdf/internal/sql/pgparse"
)

// Mentions reports whether sql has a word that spells the name of a mapped table
// or view. It does not allocate, and its time does not depend on their number.
func (t *Translator) Mentions(sql []byte) bool { return t.names.foundIn(borrow(sql)) }

// AffectsSession reports whether sql may hold a [Command] other than [Other].
// It does not allocate.
func AffectsSession(sql []byte) bool {
	l := pgparse.NewLexer(borrow(sql))
	var first pgparse.Token
	for n := 0; ; n++ {
		t := l.Next()
		if n == 0 {
			first = t
		}
		switch {
		case t.Kind == pgparse.EOF:
			return false
		case t.Is(";"):
			n = -1
		case t.Kind != pgparse.Word:
		case n == 0 && slices.ContainsFunc(sessionVerbs, t.Is),
			first.Is("explain") && t.Is("execute"),
			t.Is("temp"), t.Is("temporary"), t.Is("pg_temp"), t.Is("set_config"):
			return true
		}
	}
}

var sessionVerbs = []string{
	"set", "reset", "prepare", "execute", "deallocate", "declare", "fetch", "move", "close", "discard", "drop",
}

// borrow views b as a string, for callees that keep no part of it.
func borrow(b []byte) string { return unsafe.String(unsafe.SliceData(b), len(b)) } //nolint:gosec // see above

// maxNameBytes is the length to which PostgreSQL cuts identifiers.
const maxNameBytes = 63

// nameSet finds relation names in SQL.
type nameSet struct {
	folded map[string]struct{}
	// lengths[c] has bit n set if a name of n bytes starts with c, which spares
	// most words the map.
	lengths [256]uint64
}

func (s *nameSet) add(name string) {
	if name == "" {
		return
	}
	if s.folded == nil {
		s.folded = map[string]struct{}{}
	}
	name = strings.ReplaceAll(pgparse.FoldName(name), `"`, `""`)
	name = name[:min(len(name), maxNameBytes)]
	s.folded[name] = struct{}{}
	s.lengths[name[0]] |= 1 << len(name)
}

func (s *nameSet) foundIn(sql string) bool {
	l := pgparse.NewLexer(sql)
	for t := l.Next(); t.Kind != pgparse.EOF; t = l.Next() {
		if t.Kind == pgparse.Word && s.has(t.Text) ||
			t.Kind == pgparse.Quoted && len(t.Text) > 2 && s.has(t.Text[1:len(t.Text)-1]) {
			return true
		}
	}
	return false
}

func (s *nameSet) has(name string) bool {
	n := min(len(name), maxNameBytes)
	if s.lengths[lower(name[0])]>>n&1 == 0 {
		return false
	}
	var folded [maxNameBytes]byte
	for i := range n {
		folded[i] = lower(name[i])
	}
	_, ok := s.folded[string(folded[:n])]
	return ok
}

func lower(c byte) byte {
	if 'A' <= c && c <= 'Z' {
		return c + 'a' - 'A'
	}
	return c
}
