package integration

import (
	"testing"

	"github.com/pgsumrdf/pgsumrdf/internal/postgres/localpg"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/pgtest"
)

// features are the optional parts of PostgreSQL that a server has.
type features struct{ citext, icu, xml bool }

func featuresOf(t testing.TB, server *localpg.Server) features {
	conn := pgtest.NewDatabaseOn(t, server).Connect(t)
	works := func(sql string) bool {
		_, err := conn.Exec(t.Context(), sql)
		return err == nil
	}
	return features{
		citext: works("CREATE EXTENSION citext"),
		icu:    works("CREATE COLLATION ci (provider = icu, locale = 'und', deterministic = false)"),
		xml:    works("SELECT xmlforest(1 AS n)"),
	}
}
