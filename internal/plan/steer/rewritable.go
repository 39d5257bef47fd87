package steer

import (
	"errors"
	"slices"

	"github.com/pgsumrdf/pgsumrdf/internal/sql/pgparse"
	"github.com/pgsumrdf/pgsumrdf/sqltocq"
)

// checkRewrite refuses what moving tables and conditions could change.
func (j *join) checkRewrite() error {
	switch {
	case j.hasUsing && j.stars != nil:
		return errors.New("USING decides the columns of its *")
	case j.groupsByMerged:
		return errors.New("its GROUP BY names a column of several tables")
	case !j.paramsAgree():
		return errors.New("it uses a parameter in several ways, and the first decides its type")
	}
	for _, t := range j.tables {
		isKey := func(x sqltocq.Index) bool { return x.Unique && len(x.Columns) < len(t.Columns) }
		if j.grouped && (t.starred || t.selected && slices.ContainsFunc(t.Indexes, isKey)) {
			return errors.New("its GROUP BY may rely on a primary key, which a subquery would hide")
		}
		for _, col := range t.columns {
			// A constant that is moved to a column of another type may not fit it.
			if slices.ContainsFunc(col.class.pins, func(c *conjunct) bool { return c.refs[0].Type != col.Type }) {
				return errors.New("it gives a constant to joined columns of different types")
			}
			if !col.comparesLike(col.class.members[0]) {
				return errors.New("it joins columns of unlike types or collations")
			}
		}
	}
	return nil
}

// typeFamilies are the types among which equality is defined and transitive.
var typeFamilies = [][]string{{"int2", "int4", "int8", "numeric"}, {"text", "varchar"}}

// comparesLike reports whether two equal columns can stand in for each other in a join.
func (c *column) comparesLike(other *column) bool {
	hasBoth := func(family []string) bool {
		return slices.Contains(family, c.Type) && slices.Contains(family, other.Type)
	}
	return c.Collation == other.Collation && (c.Type == other.Type || slices.ContainsFunc(typeFamilies, hasBoth))
}

// paramsAgree reports whether each parameter gets the same type whichever of its uses comes first.
func (j *join) paramsAgree() bool {
	uses := map[string]string{}
	for i, t := range j.tokens {
		if t.Kind != pgparse.Param {
			continue
		}
		use := j.paramType(i)
		if earlier, repeated := uses[t.Text]; repeated && (use == "" || use != earlier) {
			return false
		}
		uses[t.Text] = use
	}
	return true
}

// paramType names the type that the parameter at a token takes from its cast or its column, or returns "".
func (j *join) paramType(i int) string {
	switch after := j.tokens[i+1:]; {
	case len(after) > 2 && after[0].Is(":") && after[1].Is(":"):
		return "::" + after[2].Value()
	case len(after) > 1 && after[0].Is("as") && j.tokens[i-1].Is("("):
		return "::" + after[1].Value()
	}
	for _, c := range j.conjuncts {
		if at := j.tokens[i].Start; c.role == pin && c.Start <= at && at < c.End && !c.casts {
			return c.refs[0].Type
		}
	}
	return ""
}
