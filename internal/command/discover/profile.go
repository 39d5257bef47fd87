package discover

import (
	"math/bits"
	"strings"
	"unicode"
)

// enoughRows is the size from which a sample is believed over names.
const enoughRows = 50

// profile is a column's part of its table's sample.
type profile struct {
	// codes has an entry for each row: 0 for NULL, otherwise 1 + a place in values.
	codes  []int32
	values []string
	counts []int
	codeOf map[string]int32
	// top is the code with the highest count.
	top    int32
	filled int
	// fractions is set if some value has a decimal point.
	fractions bool

	// The search asks the same questions many times.
	pairs  map[*column]together
	varies map[*column]bool
}

func (p *profile) addNull() { p.codes = append(p.codes, 0) }

func (p *profile) add(value string) {
	if p.codeOf == nil {
		p.codeOf = map[string]int32{}
	}
	code, ok := p.codeOf[value]
	if !ok {
		p.values, p.counts = append(p.values, value), append(p.counts, 0)
		code = int32(len(p.values))
		p.codeOf[value], p.fractions = code, p.fractions || strings.Contains(value, ".")
	}
	p.codes, p.filled = append(p.codes, code), p.filled+1
	if p.counts[code-1]++; p.top == 0 || p.counts[code-1] > p.counts[p.top-1] {
		p.top = code
	}
}

// known reports whether the sample is large enough to tell anything. The other tests are false without it.
func (p *profile) known() bool    { return len(p.codes) >= enoughRows }
func (p *profile) repeats() bool  { return p.known() && len(p.values) < p.filled }
func (p *profile) unique() bool   { return p.known() && len(p.values) == len(p.codes) }
func (p *profile) constant() bool { return p.known() && len(p.values) <= 1 }
func (p *profile) sparse() bool   { return p.known() && 2*p.filled < len(p.codes) }

// fewer reports whether it has clearly fewer values than another column.
func (p *profile) fewer(other *column) bool {
	return p.known() && 3*len(p.values) <= 2*len(other.values)
}

// shared counts the values that both columns have.
func (p *profile) shared(other *column) (n int) {
	for _, value := range p.values {
		if other.codeOf[value] != 0 {
			n++
		}
	}
	return n
}

// together is how two columns of one table vary with each other.
type together struct {
	// repeated counts the rows whose value of the first column came before, and
	// fresh those of them that bring it a new value of the second.
	repeated, fresh int
	// both counts the rows that fill both columns, and equal those with the same value in both.
	both, equal int
	// shared counts the values that both have.
	shared int
	// foretells is how much better than chance the first column predicts the second, from 0 to 1.
	foretells float64
}

// minRepeats is how many repeats show a dependency, or the lack of one.
const minRepeats = 10

// determines reports whether the first column's value fixes the second's.
func (t together) determines() bool { return t.repeated >= minRepeats && 50*t.fresh <= t.repeated }

// identifies reports whether the first column repeats, but never with the same value of the second.
func (t together) identifies() bool { return t.repeated >= minRepeats && 100*t.fresh >= 99*t.repeated }

func (c *column) with(other *column) together {
	t, ok := c.pairs[other]
	if ok || other == nil || len(c.codes) != len(other.codes) {
		return t
	}
	t = compare(c.codes, other.codes)
	t.shared = c.shared(other)
	for i, code := range c.codes {
		if code != 0 && other.codes[i] != 0 {
			if t.both++; c.values[code-1] == other.values[other.codes[i]-1] {
				t.equal++
			}
		}
	}
	if c.pairs == nil {
		c.pairs = map[*column]together{}
	}
	c.pairs[other] = t
	return t
}

func compare(a, b []int32) (t together) {
	countA, countB, countBoth := map[int32]int{}, map[int32]int{}, map[[2]int32]int{}
	// These count the pairs of rows that agree.
	var rows, sameA, sameB, sameBoth int
	for i, x := range a {
		if x == 0 {
			continue
		}
		pair := [2]int32{x, b[i]}
		if countA[x] > 0 {
			if t.repeated++; countBoth[pair] == 0 {
				t.fresh++
			}
		}
		rows, sameA, sameB, sameBoth = rows+1, sameA+countA[x], sameB+countB[b[i]], sameBoth+countBoth[pair]
		countA[x]++
		countB[b[i]]++
		countBoth[pair]++
	}
	if all := rows * (rows - 1) / 2; t.repeated >= minRepeats && sameB < all {
		chance := float64(sameB) / float64(all)
		t.foretells = max(0, (float64(sameBoth)/float64(sameA)-chance)/(1-chance))
	}
	return t
}

// variesWith reports whether the column holds another kind of value for each key, as an attribute
// table's does and a list of prices does not. Values that do not repeat are told apart by their look.
func (c *column) variesWith(key *column) bool {
	varies, ok := c.varies[key]
	if ok || !c.known() || !key.known() {
		return varies
	}
	looks := make([]int32, len(c.codes))
	for i, code := range c.codes {
		if code != 0 {
			looks[i] = look(c.values[code-1])
		}
	}
	t := c.with(key)
	varies = t.foretells > 0.5 && 10*t.repeated > c.filled || compare(looks, key.codes).foretells > 0.25
	if c.varies == nil {
		c.varies = map[*column]bool{}
	}
	c.varies[key] = varies
	return varies
}

// look sums up a value's length and the kinds of its characters. It is never 0.
func look(value string) int32 {
	look := int32(1+bits.Len(uint(len(value)/4))) << 3
	for _, c := range value {
		switch {
		case unicode.IsLetter(c):
			look |= 1
		case unicode.IsDigit(c):
			look |= 2
		default:
			look |= 4
		}
	}
	return look
}

// commonest returns the value that the most rows have, and how many.
func (p *profile) commonest() (value string, rows int) {
	if p.top == 0 {
		return "", 0
	}
	return p.values[p.top-1], p.counts[p.top-1]
}

// hasHubs reports whether some value is far more popular than any of another column, as classes are among objects.
func (p *profile) hasHubs(other *column) bool {
	_, mine := p.commonest()
	_, theirs := other.commonest()
	return p.known() && mine > 3*theirs
}
