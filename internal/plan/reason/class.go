package reason

// Class is one of the groups in which the reasons are declared. The zero Class is none.
type Class uint8

// Classes is one more than the last Class.
const Classes = Class(len(classes))

var classes = [...]struct {
	first Reason
	name  string
}{
	{},
	{Cheap, "no_gain"},
	{OwnHint, "opted_out"},
	{NotSelect, "unsafe"},
	{TooLarge, "not_planned"},
	{Unchecked, "server"},
	{Command, "session"},
	{UnknownConstant, "summary"},
	{Slower, "guard"},
}

// Class takes an error that is no reason, for which [Of] gives 0, as a failure to plan.
func (r Reason) Class() Class {
	if r == 0 {
		r = Uncovered
	}
	c := Classes - 1
	for classes[c].first > r {
		c--
	}
	return c
}

// String is the class's label in the metrics.
func (c Class) String() string { return classes[c].name }
