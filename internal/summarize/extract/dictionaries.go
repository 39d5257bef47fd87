package extract

import (
	"context"

	"github.com/jackc/pgx/v5"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/catalog"
	"github.com/pgsumrdf/pgsumrdf/internal/text/progress"
)

// Dictionaries is [Graph] for the dictionaries alone. Call it inside [InSnapshot].
func Dictionaries(ctx context.Context, conn *pgx.Conn, m *catalog.Mapping, add func(dictionary int, id, term []byte), report progress.Func) error {
	c := newCopier(conn.PgConn(), &catalog.Mapping{DictionarySources: m.DictionarySources}, report)
	for i, source := range m.DictionarySources {
		if err := c.dictionary(ctx, source, &m.Dictionaries[i], i, termSink(add)); err != nil {
			return Explain(source, err)
		}
	}
	return nil
}

// termSink is a [Sink] that is sent no triples.
type termSink func(dictionary int, id, term []byte)

func (termSink) Add(_ cq.Relation, _, _, _, _ []byte) {}

func (add termSink) AddTerm(dictionary int, id, term []byte) { add(dictionary, id, term) }
