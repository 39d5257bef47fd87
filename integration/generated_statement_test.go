package integration

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"pgregory.net/rapid"
)

// dice makes even choices that shrink to the first.
type dice struct{ *rapid.T }

func (d dice) below(n int) int {
	return int(rapid.Uint64().Draw(d.T, "") * 0x9E3779B97F4A7C15 >> 40 % uint64(n))
}

func (d dice) oneIn(n int) bool { return d.below(n) == n-1 }

func (d dice) pick(choices ...string) string { return choices[d.below(len(choices))] }

// orderedMark is the first value of each row whose place in the reply is fixed.
const orderedMark = "in order"

// sqlType is a type as SQL spells it. Only a built-in one has an oid that a Parse can declare.
type sqlType struct {
	name string
	oid  uint32
}

// constant is a value that can be written out or bound. One without a declared type takes that of its place.
type constant struct {
	text     string
	declared sqlType
	// term is its number, if it is a node or a predicate.
	term int
}

// statement is SQL whose constants can be written out or bound.
type statement struct {
	// sql has $1, $2 and so on.
	sql       string
	constants []constant
	// cast follows a constant that is written out, and has no declared type.
	cast string
	// ordered is set if the rows can be fetched in parts and still compared.
	ordered bool
	// kinds are those of the twists in it.
	kinds []twistKind
}

var placeholder = regexp.MustCompile(`\$\d+`)

func (s statement) constantAt(placeholder string) constant {
	n, _ := strconv.Atoi(placeholder[1:])
	return s.constants[n-1]
}

func (s statement) inline() string {
	return placeholder.ReplaceAllStringFunc(s.sql, func(p string) string {
		c := s.constantAt(p)
		if c.declared.name != "" {
			return "'" + c.text + "'::" + c.declared.name
		}
		return "'" + c.text + "'" + s.cast
	})
}

// withoutUnusedConstants drops those of the choices not taken, for which the server could find no type.
func (s statement) withoutUnusedConstants() statement {
	var used []constant
	renamed := map[string]string{}
	s.sql = placeholder.ReplaceAllStringFunc(s.sql, func(p string) string {
		if renamed[p] == "" {
			used = append(used, s.constantAt(p))
			renamed[p] = fmt.Sprint("$", len(used))
		}
		return renamed[p]
	})
	s.constants = used
	return s
}

// temper says how far a statement goes.
type temper int

const (
	// modest is tame and also small, so that it is quick to plan, and mostly has rows that can show a fault.
	modest temper = iota
	// tame keeps out most of what is never steered.
	tame
	wild
)

// writer writes a statement over a world. Some are faulty on purpose.
type writer struct {
	dice
	world
	statement
	// ctes are the items of the statement's WITH, and edgeCTEs the names of those that can stand for a table.
	ctes, edgeCTEs []string
	// pending are the twists that have not found their place yet.
	pending []twist
	// readers are to be the next items of a FROM list.
	readers []edges
	aliases int
	temper  temper
}

func (d dice) statement(w world, how temper, twists []twist) statement {
	g := &writer{dice: d, world: w, temper: how, pending: twists}
	if d.oneIn(6) {
		g.cast = "::" + strings.Fields(w.terms.subject)[0]
	}
	sql := g.query()
	if g.ctes != nil {
		sql = "WITH " + strings.Join(g.ctes, ", ") + " " + sql
	}
	if g.kinds != nil {
		sql = kindsComment(g.kinds) + sql
	}
	g.sql = d.pick("", "", "", "/* é */ ", "-- x\n") + sql + d.pick("", "", "", ";", " -- end")
	return g.withoutUnusedConstants()
}

func (g *writer) rarely(n int) bool { return g.temper == wild && g.oneIn(n) }

// grows chooses whether to add something, which a modest statement does half as often.
func (g *writer) grows(n int) bool { return g.oneIn(n) && (g.temper != modest || g.oneIn(2)) }

// kind chooses among n cases, and only for a wild statement among the odd ones.
func (g *writer) kind(n int, odd ...int) int {
	if k := g.below(n); g.temper == wild || !slices.Contains(odd, k) {
		return k
	}
	return 0
}

func (g *writer) constant(n int) string {
	c := constant{text: g.terms.literal(n), term: n}
	if i := slices.Index(g.constants, c); i >= 0 && g.oneIn(3) {
		return fmt.Sprint("$", i+1)
	}
	return g.parameter(c)
}

func (g *writer) parameter(c constant) string {
	g.constants = append(g.constants, c)
	return fmt.Sprint("$", len(g.constants))
}

func (g *writer) node() string { return g.constant(100 + g.below(worldNodes)) }

func (g *writer) alias() string {
	if g.aliases++; g.aliases > 4 && g.rarely(15) { // in a subquery it hides the other
		return fmt.Sprint("t", 1+g.below(3))
	}
	return fmt.Sprintf(g.pick("t%d", "t%d", "t%d", `"T ""é%d"`), g.aliases)
}
