package rows

// Caveat is a reason why an estimate is less than the exact formula on the whole statement.
type Caveat struct {
	Kind Kind
	Text string
}

// Kind says how much a caveat weighs.
type Kind uint8

// The kinds of caveats.
const (
	// Approximation leaves out or guesses something that may change the join's rows by much.
	Approximation Kind = iota
	// Statistics size a part of the join, which is itself just what the statement says.
	Statistics
	// Slight is about an inequality, or about a step after the join.
	Slight
)

// ChangesJoin reports whether the join that was estimated may not be the one whose rows the client gets.
func (c Caveat) ChangesJoin() bool { return c.Kind != Statistics }

// MayBeFarOff reports whether the join's true size may be very different.
func (c Caveat) MayBeFarOff() bool { return c.Kind != Slight }

// FromStatistics is the caveat for something that PostgreSQL's statistics have sized.
func FromStatistics(what string) Caveat {
	return Caveat{Statistics, what + " was estimated from PostgreSQL's statistics"}
}

// Where there are no values to try it on, a condition gets the customary selectivity of System R.
const (
	EqualitySelectivity = 0.1
	RangeSelectivity    = 1.0 / 3
	BetweenSelectivity  = 0.25
	OtherSelectivity    = 0.5
)

// Guess is such a selectivity for a condition.
type Guess struct {
	// Name describes the condition without its constants.
	Name        string
	Selectivity float64
	Kind        Kind
}

// Caveat says that the guess was used.
func (g Guess) Caveat() Caveat { return Caveat{g.Kind, g.Name + " was guessed"} }
