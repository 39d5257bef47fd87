package pgparse

// level measures the tree of the text between a pair of brackets, or between
// CASE and END. Any word or operator may add a level to the tree, but the parser
// keeps lists, ANDs and ORs flat, so only the deepest of their items counts.
type level struct {
	isCase   bool
	chain    int // joins and set operations, which reach across those items
	run      int // words and operators of the current item
	inner    int // the deepest bracket in the current item
	deepest  int // the deepest finished item
	betweens int // BETWEENs whose AND is still to come
}

func (v *level) depth() int { return 1 + v.chain + max(v.deepest, v.run+v.inner) }

func (v *level) endItem() { v.deepest, v.run, v.inner = max(v.deepest, v.run+v.inner), 0, 0 }

func (v *level) add(t Token) {
	switch {
	case t.Is("and") && v.betweens > 0:
		v.betweens--
	case t.Is(","), t.Is("and"), t.Is("or"), v.isCase && t.Is("when"):
		v.endItem()
	case t.Is("between"):
		v.betweens++
		v.run++
	case t.Kind == Word, t.Kind == Symbol && !t.Is("."):
		v.run++
	}
}

// DeeperThan reports whether the tree of sql might have more than limit levels.
func DeeperThan(sql string, limit int) bool {
	stack := make([]level, 1, 16)
	l := NewLexer(sql)
	afterDot := false
	for t := l.Next(); t.Kind != EOF; t = l.Next() {
		top := &stack[len(stack)-1]
		switch {
		case afterDot && t.Kind == Word: // a column, even if it is spelt like a keyword
		case t.Is("("), t.Is("["), t.Is("case"):
			stack = append(stack, level{isCase: t.Kind == Word})
		case t.Is(")"), t.Is("]"):
			stack = pop(popLabels(stack))
		case t.Is("join"), t.Is("union"), t.Is("intersect"), t.Is("except"):
			stack = popLabels(stack)
			stack[len(stack)-1].chain++
			stack[len(stack)-1].endItem()
		case top.isCase && t.Is("end"):
			stack = pop(stack)
		default:
			top.add(t)
		}
		if len(stack)+stack[len(stack)-1].depth() > limit {
			return true
		}
		afterDot = t.Is(".")
	}
	for len(stack) > 1 {
		stack = pop(stack)
	}
	return stack[0].depth() > limit
}

func pop(stack []level) []level {
	n := len(stack) - 1
	if n == 0 {
		return stack
	}
	stack[n-1].inner = max(stack[n-1].inner, stack[n].depth())
	return stack[:n]
}

// popLabels closes the CASEs that have no END, and so were column labels.
func popLabels(stack []level) []level {
	for stack[len(stack)-1].isCase {
		stack = pop(stack)
	}
	return stack
}
