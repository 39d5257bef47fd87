package freshness

import (
	"slices"
	"strings"
	"testing"

	"github.com/pgsumrdf/pgsumrdf/internal/config"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/catalog"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/pgtest"
)

func TestReadersAreFollowedThroughViews(t *testing.T) {
	// Built-in roles, since new ones would outlast the database.
	const owner, user, stranger = "pg_signal_backend", "pg_read_all_stats", "pg_read_all_settings"
	db := pgtest.NewDatabase(t, strings.NewReplacer("OWNER_", owner, "USER_", user).Replace(`
		CREATE TABLE open (s int);
		CREATE TABLE secured (s int);
		ALTER TABLE secured OWNER TO OWNER_, ENABLE ROW LEVEL SECURITY;
		CREATE FUNCTION allowed(int) RETURNS bool STABLE LANGUAGE sql RETURN true;
		CREATE VIEW plain AS TABLE open;
		CREATE VIEW as_owner AS TABLE secured;
		CREATE VIEW as_user AS TABLE secured;
		CREATE VIEW as_invoker WITH (security_invoker) AS TABLE secured;
		CREATE VIEW nested AS TABLE as_invoker;
		CREATE VIEW by_name AS SELECT s FROM open WHERE current_user = 'x';
		CREATE VIEW by_function AS SELECT s FROM open WHERE allowed(s);
		GRANT SELECT ON ALL TABLES IN SCHEMA public TO OWNER_, USER_;
		REVOKE SELECT ON open FROM USER_;
		ALTER VIEW as_owner OWNER TO OWNER_;
		ALTER VIEW as_user OWNER TO USER_`))
	conn := db.Connect(t)
	for name, want := range map[string][]string{
		"open": {owner}, "secured": {owner}, "plain": {user, owner}, "as_owner": {user, owner},
		"as_user": {}, "as_invoker": {owner}, "nested": {owner}, "by_name": {}, "by_function": {},
	} {
		m, err := catalog.Resolve(t.Context(), conn, config.Graph{ClassTables: []config.ClassTable{{Name: name, Subject: "s"}}})
		if err != nil {
			t.Fatal(err)
		}
		r, err := readReaders(t.Context(), conn, m)
		got := slices.DeleteFunc(r.roles, func(role string) bool { return role != owner && role != user && role != stranger })
		if err != nil || !slices.Equal(got, want) || r.secured == (name == "open" || name == "plain") {
			t.Errorf("%s is read by %v, want %v; secured is %t; %v", name, got, want, r.secured, err)
		}
	}
}
