package cost

import "github.com/pgsumrdf/pgsumrdf/internal/join/joingraph"

// Feedback is what the server's plans for earlier drafts of a statement have shown.
type Feedback struct {
	// Remedies has the tables on which it has not used the index that it should.
	Remedies map[TableID]Remedy
	// NoEarlyStop rules out plans that count on stopping early.
	NoEarlyStop bool

	// The rest may hold only for the present values.

	// OnlyLookups rules out hash joins.
	OnlyLookups bool
	// PostgresRows has the rows that it expects of some joins.
	PostgresRows map[JoinID]float64
}

// Remedy is how a table is read.
type Remedy uint8

// The remedies, in the order in which they are tried.
const (
	None       Remedy = iota
	ForceIndex        // the writer does what it can to get the index
	NoLookup          // no lookup is planned
)

// JoinID names some tables of a block in every statement of one shape.
type JoinID struct {
	Block  int
	Tables joingraph.Set
}

// TableID is the JoinID of one table.
type TableID = JoinID

// IDOf returns a table's.
func IDOf(t *joingraph.Table) TableID { return TableID{t.Block.Index, t.Bit} }
