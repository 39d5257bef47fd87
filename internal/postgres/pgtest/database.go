package pgtest

import (
	"context"
	"fmt"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/pgsumrdf/pgsumrdf/internal/postgres/localpg"
)

// Database is a database that belongs to one test.
type Database struct {
	Server *localpg.Server
	Name   string
	// URL connects the superuser. It has no query string.
	URL string
}

// NewDatabase creates a database on the shared server and runs the scripts in it.
func NewDatabase(t testing.TB, scripts ...string) *Database {
	t.Helper()
	return NewDatabaseOn(t, Shared(t), scripts...)
}

// NewDatabaseOn is [NewDatabase] on a given server.
func NewDatabaseOn(t testing.TB, server *localpg.Server, scripts ...string) *Database {
	t.Helper()
	name := fmt.Sprintf("test%d", shared.databases.Add(1))
	run(t, server.URL("postgres"), "CREATE DATABASE "+name+" TEMPLATE template0")
	db := &Database{Server: server, Name: name, URL: server.URL(name)}
	db.Exec(t, scripts...)
	return db
}

// Connect opens a direct connection that is closed when the test ends.
func (db *Database) Connect(t testing.TB) *pgx.Conn {
	t.Helper()
	return Connect(t, db.URL)
}

// Exec runs scripts, each of any number of statements, on a new connection.
func (db *Database) Exec(t testing.TB, scripts ...string) {
	t.Helper()
	run(t, db.URL, scripts...)
}

// Int returns the result of a query for one integer, such as a count.
func (db *Database) Int(t testing.TB, sql string) int64 {
	t.Helper()
	conn := db.Connect(t)
	defer conn.Close(context.Background())
	var n int64
	if err := conn.QueryRow(t.Context(), sql).Scan(&n); err != nil {
		t.Fatalf("%s: %v", sql, err)
	}
	return n
}

func run(t testing.TB, url string, scripts ...string) {
	t.Helper()
	conn := Connect(t, url)
	defer conn.Close(context.Background())
	for _, script := range scripts {
		if _, err := conn.Exec(t.Context(), script); err != nil {
			t.Fatalf("%.200s: %v", script, err)
		}
	}
}
