package workload

import (
	"context"
	"errors"
	"fmt"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/pgsumrdf/pgsumrdf/internal/sql/pgparse"
)

// Statements are SQL texts, with notes on what their source left out.
type Statements struct {
	Texts, Notes []string
}

// AddScript takes the statements of a file of SQL.
func (s *Statements) AddScript(script string) {
	script = pgparse.WithoutMetaCommands(script)
	for _, span := range pgparse.Split(script) {
		s.Texts = append(s.Texts, script[span.Start:span.End])
	}
}

// AddRecorded takes what pg_stat_statements has recorded for the connection's database.
func (s *Statements) AddRecorded(ctx context.Context, conn *pgx.Conn) error {
	const setUp = "add it to shared_preload_libraries, restart PostgreSQL and run CREATE EXTENSION pg_stat_statements; or give a file of SQL"
	var schema, role string
	err := conn.QueryRow(ctx, "SELECT extnamespace::regnamespace::text, quote_ident(current_user) FROM pg_extension WHERE extname = 'pg_stat_statements'").Scan(&schema, &role)
	if errors.Is(err, pgx.ErrNoRows) {
		return errors.New("this database does not have pg_stat_statements; " + setUp)
	}
	if err != nil {
		return fmt.Errorf("look for pg_stat_statements: %w", err)
	}
	// The role sees neither the id nor the text of another's statement.
	var text string
	var visible bool
	hidden := 0
	rows, _ := conn.Query(ctx, `
		SELECT coalesce(query, ''), queryid IS NOT NULL FROM `+schema+`.pg_stat_statements
		WHERE dbid = (SELECT oid FROM pg_database WHERE datname = current_database())`)
	_, err = pgx.ForEachRow(rows, []any{&text, &visible}, func() error {
		if !visible {
			hidden++
		} else if text != "" {
			s.Texts = append(s.Texts, text)
		}
		return nil
	})
	if refusal, ok := errors.AsType[*pgconn.PgError](err); ok && refusal.Code == "55000" {
		return errors.New("the server has not loaded pg_stat_statements; " + setUp)
	}
	if err != nil {
		return fmt.Errorf("read pg_stat_statements: %w", err)
	}
	if hidden > 0 {
		s.Notes = append(s.Notes, fmt.Sprintf("pg_stat_statements hides %d statements of other roles: GRANT pg_read_all_stats TO %s;", hidden, role))
	}
	return nil
}
