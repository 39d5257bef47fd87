// Package command recognises the statements that change a session's state: its
// settings, prepared statements, cursors and temporary tables.
package command

// Command is what a statement does, as far as a session's state is concerned.
type Command uint8

// The commands. Each comment names the fields of [Effect] that it sets.
const (
	// Other is every command not listed below, queries included.
	Other Command = iota
	// Prepare is PREPARE Name AS, followed by a query.
	Prepare
	// Execute is EXECUTE Name, possibly under EXPLAIN.
	Execute
	// Deallocate is DEALLOCATE Name; an empty Name stands for ALL.
	Deallocate
	// Declare is DECLARE Name CURSOR FOR, followed by a query.
	Declare
	// Fetch is a FETCH from the cursor Name that moves forward: by Count rows,
	// or to the end if Count is negative.
	Fetch
	// Move is any other FETCH or MOVE on the cursor Name.
	Move
	// Close is CLOSE Name; an empty Name stands for ALL.
	Close
	// Discard is DISCARD Name, which is "all", "temp", "plans" or "sequences".
	Discard
	// Set gives the setting Name the Values, for one transaction if Local. It
	// covers SET ROLE ("role"), SET SESSION AUTHORIZATION ("session_authorization"),
	// SET SCHEMA ("search_path") and a SELECT of set_config with constants.
	Set
	// Reset is RESET Name or SET Name TO DEFAULT; an empty Name stands for ALL.
	Reset
	// CreateTemporary creates the temporary table or view Name.
	CreateTemporary
	// Drop drops the tables or views in Values, which may be temporary ones.
	Drop
)

// Effect is a command with its operands.
type Effect struct {
	Command Command
	Name    string
	Values  []string
	Count   int64
	Local   bool
	// Explain is set under EXPLAIN.
	Explain bool
}
