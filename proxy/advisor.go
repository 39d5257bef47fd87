package proxy

import "time"

// Advisor decides what is sent for the statements of one session.
//
// Its methods, and the functions that it returns, are never called at the same
// time, and the session waits for them. If one panics, the panic is logged and
// the statement goes through unchanged. All text is in the client's encoding.
type Advisor interface {
	// Wants sees the text of every Query and Parse message of up to 1 MiB. Only
	// what it accepts reaches the other methods. It must not keep sql.
	Wants(sql []byte) bool
	// Query advises on a simple query, which may hold several statements.
	Query(sql string) Advice
	// Prepare returns what advises on each Bind of a statement, or nil. The name
	// of the unnamed statement is "".
	Prepare(name, sql string) func(Binding) Advice
	// TransactionEnded follows the outcomes of a transaction, explicit or not.
	// It may be called again with nothing in between.
	TransactionEnded(committed bool)
	// Close is the last call.
	Close()
}

// Session is an advisor's view of its connection. It may be used only while the
// proxy is calling that advisor.
type Session interface {
	// Startup returns a parameter of the client's start-up packet, such as "user"
	// or "options". "database" defaults to the user, as it does in the server.
	Startup(name string) string
	// Parameter returns what the server last reported for a setting, such as
	// "client_encoding", or "" if it never has.
	Parameter(name string) string
	// TxStatus is that of the last ReadyForQuery: 'I' outside a transaction
	// block, 'T' in one, and 'E' in a failed one.
	TxStatus() byte
	// InPipeline reports whether the client has sent an Execute since its last Sync.
	InPipeline() bool
	// Notice sends the client a NOTICE ahead of the server's next reply.
	Notice(message string)
	// Forget stops advice on a statement prepared by Parse. Call it on seeing the
	// name in SQL's DEALLOCATE or PREPARE, without waiting for the outcome.
	Forget(name string)
	// Probe is [Inquirer.Inquire] without settings or parameters. It reports false for any error.
	Probe(sql string) (value string, ok bool)
}

// Binding is a Bind message. Its slices are valid only during the call.
type Binding struct {
	Params []Param
	// CanComment is set if the statement's Parse has not been sent yet, because
	// the two came together. Otherwise [Advice.Comment] is ignored.
	CanComment bool
	// CanSteer is set unless the transaction has failed, a pipeline leaves in doubt what
	// the statement's name stands for, or its text would now be read under another
	// time zone, encoding or the like. Otherwise [Advice.Steering] is ignored.
	CanSteer bool
}

// Param is a bound value.
type Param struct {
	// Value is nil for NULL.
	Value  []byte
	Binary bool
	// OID is its type, from Parse or ParameterDescription, or 0 if neither gave one.
	OID uint32
}

// Advice is what to do with a Query or a Bind. The zero Advice changes nothing.
type Advice struct {
	// Comment, with its delimiters, is appended to the text that is sent.
	Comment string
	// Steering, if set, runs in place of the client's statement.
	Steering *Steering
	// Turns bound the time that Steering gets. Without any, it runs to its end.
	Turns []Turn
	// Answers are the replies to the statements for which an [Answerer] has given a stand-in.
	Answers []Answer
	// Done, if set, is called at least once. For a Bind it is called exactly once,
	// when the portal has run to its end or is gone. For a Query it is called for
	// each statement in turn, until one does not complete.
	Done func(Outcome)
}

// Steering is another spelling of a query, with the same parameters, columns and rows.
// It should have no effects, since it may be begun and then given up.
//
// The proxy prepares it under a name of its own, binds the client's portal to it and
// closes it again, so each execution is planned afresh and the server holds at most one
// such copy. Messages of pg_hint_plan about it are dropped.
//
// The server parses the client's text too. If it describes the two differently, or an
// error comes before the first row, the client's own statement runs instead, and the client
// sees only that. An error is final if it is a cancel, or a timeout in the last [Turn], or if it has
// aborted the earlier work of a pipeline that has no BEGIN. A Query in such a pipeline is not steered.
// Nor is a Bind unless its Execute comes right behind it, or behind a Describe of its portal.
type Steering struct {
	SQL string
	// Position maps a position in SQL to one in the client's text. Both count
	// characters from 1; 0 means none. If it is nil, positions are dropped.
	Position func(int) int
	// Settings hold while SQL is planned, which for EXPLAIN includes its run.
	Settings []Setting
}

// Setting is a value for one of the server's parameters. The name may hold only ASCII
// letters, digits, '_', '.' and '-', and the value any text without NUL.
type Setting struct{ Name, Value string }

// Status is how an execution ended.
type Status uint8

const (
	// Completed means that the statement ran to its end.
	Completed Status = iota + 1
	// Suspended means that the client fetched some rows and left the rest.
	Suspended
	// Failed means that the server reported an error.
	Failed
	// Skipped means that it never ran: after an error in its pipeline, or for
	// want of an Execute.
	Skipped
	// Lost means that the connection ended first.
	Lost
)

// Outcome is what became of one statement.
type Outcome struct {
	// Index counts the statements of a Query from 0, leaving out empty ones. An
	// error that follows the last statement has the index after it.
	Index  int
	Status Status
	// Tag is the command tag, such as "INSERT 0 5".
	Tag string
	// Rows is the number of rows sent to the client.
	Rows int64
	// Value is the result, if HasValue: one row of one column that reads as an integer.
	Value    int64
	HasValue bool
	// SQLState is the code of the error.
	SQLState string
	// Duration is the time spent waiting for the server. As the server replies to
	// a pipeline or a string of statements all at once, it can include the others.
	Duration time.Duration
	// AbandonedCopy and AbandonedOwn are the parts of Duration that went into turns which did not stand.
	AbandonedCopy, AbandonedOwn time.Duration
	// Unsteered is set if the client's own statement was sent in spite of [Advice.Steering].
	Unsteered bool
	// Refusal says why the steered copy gave no result, as a SQLSTATE or in words.
	// The client's own statement may have been at fault.
	Refusal string
}
