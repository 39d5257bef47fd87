package sqltocq

import (
	"github.com/pgsumrdf/pgsumrdf/internal/sql/command"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/pgparse"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
)

// Command is what a statement does, as far as a session's state is concerned.
type Command = command.Command

// The commands. Each comment names the fields of [Statement] that it sets.
const (
	// Other is every command not listed below, queries included.
	Other = command.Other
	// Prepare is PREPARE Name AS, followed by the query in Template.
	Prepare = command.Prepare
	// Execute is EXECUTE Name, possibly under EXPLAIN; see [Statement.Arguments].
	Execute = command.Execute
	// Deallocate is DEALLOCATE Name; an empty Name stands for ALL.
	Deallocate = command.Deallocate
	// Declare is DECLARE Name CURSOR FOR, followed by the query in Template.
	Declare = command.Declare
	// Fetch is a FETCH from the cursor Name that moves forward: by Count rows,
	// or to the end if Count is negative.
	Fetch = command.Fetch
	// Move is any other FETCH or MOVE on the cursor Name.
	Move = command.Move
	// Close is CLOSE Name; an empty Name stands for ALL.
	Close = command.Close
	// Discard is DISCARD Name, which is "all", "temp", "plans" or "sequences".
	Discard = command.Discard
	// Set gives the setting Name the Values, for one transaction if Local. It
	// covers SET ROLE ("role"), SET SESSION AUTHORIZATION ("session_authorization"),
	// SET SCHEMA ("search_path") and a SELECT of set_config with constants.
	Set = command.Set
	// Reset is RESET Name or SET Name TO DEFAULT; an empty Name stands for ALL.
	Reset = command.Reset
	// CreateTemporary creates the temporary table or view Name.
	CreateTemporary = command.CreateTemporary
	// Drop drops the tables or views in Values, which may be temporary ones.
	Drop = command.Drop
)

// AffectsSession reports whether sql may hold a [Command] other than [Other].
// It does not allocate.
func AffectsSession(sql []byte) bool { return command.AffectsSession(pgparse.Borrow(sql)) }

// ParseSearchPath splits a value of search_path, such as `"$user", public`.
// The result is never nil.
func ParseSearchPath(value string) []string { return command.ParseSearchPath(value) }

// Arguments returns the arguments of an [Execute]. Those that are not constants are unknown.
func (s *Statement) Arguments() []Param {
	parsed, err := resolve.Parse(s.execute)
	if err != nil {
		return nil
	}
	var params []Param
	for _, arg := range parsed.Arguments() {
		params = append(params, argument(arg))
	}
	return params
}

func argument(arg *resolve.Expr) Param {
	if v, ok := constantOf(arg); ok {
		return v.resolve(nil)
	}
	values, ok := arrayOf(arg)
	if !ok {
		return Param{Unknown: true}
	}
	array := Param{Elements: []Param{}}
	for _, v := range values {
		array.Elements = append(array.Elements, v.expand(nil)...)
	}
	return array
}
