// Package prefilter spares the parser the statements that name no mapped table.
package prefilter

import (
	"strings"

	"github.com/pgsumrdf/pgsumrdf/internal/sql/pgparse"
)

// maxNameBytes is the length to which PostgreSQL cuts identifiers.
const maxNameBytes = 63

// Names finds relation names in SQL.
type Names struct {
	folded map[string]struct{}
	// lengths[c] has bit n set if a name of n bytes starts with c, which spares
	// most words the map.
	lengths [256]uint64
}

// Add makes it find a name.
func (s *Names) Add(name string) {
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

// FoundIn reports whether sql has a word that spells one of the names. It does not
// allocate, and its time does not depend on their number.
func (s *Names) FoundIn(sql string) bool {
	l := pgparse.NewLexer(sql)
	for t := l.Next(); t.Kind != pgparse.EOF; t = l.Next() {
		if t.Kind == pgparse.Word && s.has(t.Text) ||
			t.Kind == pgparse.Quoted && len(t.Text) > 2 && s.has(t.Text[1:len(t.Text)-1]) {
			return true
		}
	}
	return false
}

func (s *Names) has(name string) bool {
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
