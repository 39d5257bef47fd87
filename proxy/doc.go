// Package proxy relays PostgreSQL sessions, and asks an [Advisor] what to send.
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
// until it is known how they went (wait.go).
package proxy
