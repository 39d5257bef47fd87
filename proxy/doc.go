// Package proxy relays PostgreSQL sessions, and asks an [Advisor] what to send.
//
// The advisor may offer a steered copy of a query: another spelling of it that the server
// plans better. The proxy tries the copy where a failure can be taken back, and withholds
// the replies until the first row. If anything goes wrong before that, it sends the client's
// own statement instead. Either way the client gets the replies of a direct connection.
//
// # One steered Bind
//
// In a transaction block, a client runs its prepared statement "q" by sending Bind, Execute
// and Sync. The advisor sees the parameters, and answers with a [Steering]. The proxy sends
// all of this in one write, so steering costs no round trip:
//
//	To the server                   Why                                The client gets
//	SAVEPOINT                       an error can be taken back
//	Describe "q"                    fails if the client's Bind would
//	set_config(…)                   the settings hold for planning
//	Parse and Describe the copy     it must be described as "q" is
//	Bind the portal to the copy     the server plans it                BindComplete, withheld
//	Close the copy                  the portal keeps its plan
//	set_config(…)                   the old settings are back
//	the client's Execute            the first row decides              all so far, rows, CommandComplete
//	RELEASE
//	the client's Sync                                                  ReadyForQuery
//
// Had the copy failed before its first row, the proxy would drop what it has withheld, roll
// back to the savepoint, and relay the three messages as they came. Outside a block, the
// implicit transaction does the savepoint's job. The advisor's [Outcome] says which of the two ran.
//
// # Turns
//
// The advisor may also bound the copy's time, and let the client's own text take over (turn.go).
// The rows are then withheld too, and a cancel request ends a [Turn] that reaches its limit. Nothing
// more is sent until the server has that request, so it cannot hit another statement. For the same
// reason the RELEASE waits for the verdict, which in a transaction block costs a round trip.
//
// # Structure
//
// Each client gets a server connection of its own and logs in as itself. Two
// goroutines then pump raw frames, one each way, and decode only what they must:
//
//	client --> requests --> server
//	              |
//	            queue of the messages that await a reply
//	              |
//	client <--  replies <-- server
//
// The server answers in order, so the head of the queue says what a reply belongs
// to. That is how an advisor learns outcomes, and how replies to the proxy's own
// messages are kept from the client. Should a reply ever not fit the queue, the
// session carries on as a plain relay.
//
// The proxy sends statements of its own in two cases: an inquiry (inquire.go) and
// the attempt at a steered copy (steer.go, attempt.go). For both it first learns from
// the replies whether an error would cost the client anything, and the requests wait
// until it is known how they went (wait.go). A cancel request that comes while a
// statement is held back is kept for that statement (cancel.go).
package proxy
