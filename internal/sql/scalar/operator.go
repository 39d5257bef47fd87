package scalar

import (
	"math"
	"regexp"
	"strings"
	"unicode/utf8"

	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
)

func (c *compiler) cast(typeName string, t term) term {
	t = c.as(kindOf(typeName), t)
	switch typeName {
	case "int2", "int4", "int8":
		return apply(number, t, func(d datum) datum { return numberDatum(math.Round(d.number)) })
	case "date":
		const day = 24 * 60 * 60
		return apply(instant, t, func(d datum) datum {
			d.number = math.Floor(d.number/day) * day
			return d
		})
	}
	return t
}

func (c *compiler) operator(e *resolve.Expr) term {
	switch {
	case len(e.Args) == 1 && e.Name == "-":
		return c.binary("-", fixed(number, numberDatum(0)), c.term(e.Args[0]))
	case len(e.Args) != 2:
		return c.fail()
	case e.Name == "#>", e.Name == "#>>":
		var path []string
		for _, step := range c.constants(e.Args[1], true) {
			path = append(path, step.eval(Constant{}).text)
		}
		t := apply(document, c.as(document, c.term(e.Args[0])), func(d datum) datum { return jsonAt(d.json, path...) })
		if e.Name == "#>>" {
			return apply(text, t, jsonText)
		}
		return t
	}
	return c.binary(e.Name, c.term(e.Args[0]), c.term(e.Args[1]))
}

var comparisons = map[string]func(order int) bool{
	"=": func(c int) bool { return c == 0 }, "<>": func(c int) bool { return c != 0 },
	"<": func(c int) bool { return c < 0 }, "<=": func(c int) bool { return c <= 0 },
	">": func(c int) bool { return c > 0 }, ">=": func(c int) bool { return c >= 0 },
}

var arithmetic = map[string]func(x, y float64) float64{
	"+": func(x, y float64) float64 { return x + y }, "-": func(x, y float64) float64 { return x - y },
	"*": func(x, y float64) float64 { return x * y }, "%": math.Mod,
}

func (c *compiler) binary(operator string, a, b term) term {
	if holds := comparisons[operator]; holds != nil {
		a, b = c.alike(a, b)
		collation := c.Type.Collation
		if operator == "=" || operator == "<>" {
			collation = ""
		} else if a.kind == opaque && c.Type.Name != "uuid" && c.Type.Name != "citext" { // enums and the like have an order of their own
			return c.fail()
		}
		order := a.kind.order(collation)
		return apply2(boolean, a, b, func(x, y datum) datum { return truth(holds(order(x, y))) })
	}
	if f := arithmetic[operator]; f != nil && max(a.kind, b.kind) == number {
		return apply2(number, c.as(number, a), c.as(number, b), func(x, y datum) datum { return numberDatum(f(x.number, y.number)) })
	}
	if a.kind == document {
		return c.onDocument(operator, a, b)
	}
	a, b = c.as(text, a), c.as(text, b)
	switch name, negated := strings.CutPrefix(operator, "!"); {
	case operator == "||":
		return apply2(text, a, b, func(x, y datum) datum { return textDatum(x.text + y.text) })
	case operator == "^@":
		return apply2(boolean, a, b, func(x, y datum) datum { return truth(strings.HasPrefix(x.text, y.text)) })
	case strings.HasPrefix(name, "~") && b.constant:
		matches := c.pattern(name, b.eval(Constant{}).text)
		return apply2(boolean, a, b, func(x, _ datum) datum { return truth(matches(x.text) != negated) })
	}
	return c.fail()
}

func (c *compiler) onDocument(operator string, a, b term) term {
	switch operator {
	case "->":
		return apply2(document, a, b, func(x, y datum) datum { return jsonAt(x.json, y.text) })
	case "->>":
		return apply(text, c.onDocument("->", a, b), jsonText)
	case "@>":
		return apply2(boolean, a, c.as(document, b), func(x, y datum) datum { return truth(jsonContains(x.json, y.json)) })
	case "<@":
		return c.onDocument("@>", c.as(document, b), a)
	case "?":
		return apply2(boolean, a, b, func(x, y datum) datum { return truth(jsonHas(x.json, y.text)) })
	}
	return c.fail()
}

// maxPattern bounds the time of a match, which is linear in the pattern and in the text.
const maxPattern = 512

// pattern compiles the right side of LIKE, ILIKE, ~ or ~*.
func (c *compiler) pattern(operator, pattern string) func(string) bool {
	flags := "(?s)"
	if strings.HasSuffix(operator, "*") {
		flags = "(?si)"
	}
	switch operator {
	case "~~", "~~*":
		if prefix, ok := strings.CutSuffix(pattern, "%"); ok && operator == "~~" && !strings.ContainsAny(prefix, `%_\`) {
			return func(s string) bool { return strings.HasPrefix(s, prefix) }
		}
		pattern = "^" + likeParts.ReplaceAllStringFunc(pattern, translateLike) + "$"
	case "~", "~*":
		// A counted repetition multiplies the size of the program.
		c.failed = c.failed || largeRepeat.MatchString(pattern)
	default:
		c.failed = true
	}
	re, err := regexp.Compile(flags + pattern[:min(len(pattern), maxPattern)])
	if err != nil || len(pattern) > maxPattern {
		c.failed = true
		return func(string) bool { return false }
	}
	c.costly, c.nodes = true, c.nodes+maxNodes/8
	return re.MatchString
}

var (
	likeParts   = regexp.MustCompile(`(?s)\\?.`)
	largeRepeat = regexp.MustCompile(`\d\d\d\}|\)\{`)
)

func translateLike(part string) string {
	switch part {
	case "%":
		return ".*"
	case "_":
		return "."
	}
	return regexp.QuoteMeta(strings.TrimPrefix(part, `\`))
}

var textFunctions = map[string]func(string) string{
	"lower": strings.ToLower, "upper": strings.ToUpper, "btrim": func(s string) string { return strings.Trim(s, " ") },
}

func (c *compiler) call(name string, args []term) term {
	switch {
	case len(args) == 1 && textFunctions[name] != nil:
		f := textFunctions[name]
		return apply(text, c.as(text, args[0]), func(d datum) datum { return textDatum(f(d.text)) })
	case len(args) == 1 && (name == "length" || name == "char_length"):
		return apply(number, c.as(text, args[0]), func(d datum) datum { return numberDatum(float64(utf8.RuneCountInString(d.text))) })
	case len(args) == 1 && name == "jsonb_typeof":
		return apply(text, c.as(document, args[0]), func(d datum) datum { return textDatum(typeOfJSON(d.json)) })
	case len(args) == 1 && name == "to_jsonb" && args[0].kind == text:
		return apply(document, args[0], func(d datum) datum { return datum{valid: true, json: d.text} })
	case len(args) == 1 && name == "to_jsonb" && args[0].kind != untyped:
		return c.as(document, args[0])
	case len(args) == 2 && name == "starts_with":
		return c.binary("^@", args[0], args[1])
	case len(args) == 2 && name == "like_escape" && args[1].constant && args[0].constant:
		escape := args[1].eval(Constant{}).text
		if escape == `\` || escape == "" {
			return args[0]
		}
		replacer := strings.NewReplacer(`\`, `\\`, escape+escape, escape, escape, `\`)
		return apply(text, args[0], func(d datum) datum { return textDatum(replacer.Replace(d.text)) })
	}
	return c.fail()
}
