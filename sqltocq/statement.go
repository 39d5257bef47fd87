package sqltocq

// Session is the state of a connection that decides what a name refers to.
// The zero Session sees every graph, each through its own search path.
type Session struct {
	// Database, if set, hides the graphs of other databases.
	Database string
	// Role is what "$user" stands for in a search path.
	Role string
	// SearchPath replaces the graph's search path unless it is nil.
	SearchPath []string
	// Temporary names the session's temporary tables and views.
	Temporary []string
}

// Statement is one statement of a string. It is immutable, and can be shared by
// sessions with the same [Session].
//
// One that reads a mapped table has either a Template or a Reason; one that
// reads none has neither.
type Statement struct {
	// Start and End delimit its bytes, from its first token to its last.
	Start, End int
	// Fingerprint is the same for statements that differ only in constants,
	// the length of lists of constants, letter case, spacing and comments.
	Fingerprint string
	// Graph is the graph that it reads, if any.
	Graph *Graph
	// Template is its translation.
	Template *Template
	// Reason says why it has none.
	Reason string
	// Explain is set under EXPLAIN.
	Explain bool

	Command Command
	Name    string
	Values  []string
	Count   int64
	Local   bool

	execute string // the text of an EXECUTE, which is parsed only on demand
}

// ReadsGraph reports whether the statement reads a mapped table.
func (s *Statement) ReadsGraph() bool { return s.Template != nil || s.Reason != "" }
