package cq

import "strconv"

// Resource is a stored value in the text form that PostgreSQL prints: "42" for
// an integer or a numeric (without trailing zeros), lower case with hyphens for
// a uuid. PostgreSQL text cannot hold a zero byte, so the special resources
// below start with one and never collide with data.
type Resource string

// Null stands for SQL's NULL. A variable that occurs once may take it, because
// the row still counts; one that occurs twice may not, because NULL joins nothing.
const Null Resource = "\x00N"

// Literal is the resource for a value of a table's separate column for literals.
func Literal(text string) Resource { return Resource("\x00L" + text) }

// Typed is the resource for a subject or object of two columns.
func Typed(typ, id string) Resource { return Resource("\x00T" + typ + "\x00" + id) }

// Value is the [Literal] for a value of one of a table's several value columns.
func Value(column, text string) Resource { return Literal(column + "\x00" + text) }

// Name stands for every resource to which a dictionary gives the term text.
func Name(dictionary int, text string) Resource {
	return Resource("\x00D" + strconv.Itoa(dictionary) + ":" + text)
}

// IsName reports whether r was made by [Name].
func (r Resource) IsName() bool { return len(r) > 2 && r[:2] == "\x00D" }

// Var is a variable. Variables are numbered from 1.
type Var int

// Term is a variable or a constant. The zero Term is the constant "", which
// fills the positions that a table has no column for.
type Term struct {
	Var      Var      // 0 for a constant
	Resource Resource // the constant
}

// Variable returns the term for v.
func Variable(v Var) Term { return Term{Var: v} }

// Constant returns the term for r.
func Constant(r Resource) Term { return Term{Resource: r} }

// IsVar reports whether t is a variable.
func (t Term) IsVar() bool { return t.Var != 0 }

// String writes a variable as ?1 and a constant in quotes.
func (t Term) String() string {
	if t.IsVar() {
		return "?" + strconv.Itoa(int(t.Var))
	}
	return strconv.Quote(string(t.Resource))
}
