package trial

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/pgsumrdf/pgsumrdf/internal/advisor"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/catalog"
	"github.com/pgsumrdf/pgsumrdf/sqltocq"
)

// Database is two sessions on one database.
type Database struct {
	trial           *Trial
	direct, steered *pgx.Conn
	session         sqltocq.Session
	suspects        []string
	// warned holds the roles that have had their warning.
	warned []string
}

// suspects names what can run a volatile function without the statement naming it:
// aggregates, the types of casts and domains, and tables with policies or foreign partitions.
const suspects = `
	WITH volatile AS (SELECT oid FROM pg_proc WHERE provolatile = 'v'),
	     calling AS (SELECT classid, objid FROM pg_depend WHERE refclassid = 'pg_proc'::regclass AND refobjid IN (TABLE volatile))
	SELECT proname::text FROM pg_proc JOIN pg_aggregate ON aggfnoid = oid
	WHERE ARRAY[aggtransfn, aggfinalfn, aggcombinefn, aggmtransfn, aggminvtransfn, aggmfinalfn]::oid[] && ARRAY(TABLE volatile)
	UNION SELECT typname::text FROM pg_type WHERE oid >= 16384 AND (
		oid IN (SELECT casttarget FROM pg_cast WHERE castfunc IN (TABLE volatile))
		OR oid IN (SELECT contypid FROM pg_constraint WHERE (tableoid, oid) IN (TABLE calling)))
	UNION SELECT relname::text FROM pg_class WHERE
		row_security_active(oid) AND oid IN (SELECT polrelid FROM pg_policy WHERE polcmd IN ('r', '*') AND (tableoid, oid) IN (TABLE calling))
		OR oid IN (SELECT inhparent FROM pg_inherits JOIN pg_foreign_table ON ftrelid = inhrelid)`

// Database connects to one of [Trial.Databases], as the role of upstream.
func (t *Trial) Database(ctx context.Context, name string) (d *Database, err error) {
	if d = t.databases[name]; d != nil {
		return d, nil
	}
	d = &Database{trial: t, session: sqltocq.Session{Database: name}}
	if err = d.connect(ctx); err != nil {
		d.close()
		return nil, err
	}
	t.databases[name] = d
	return d, nil
}

func (d *Database) connect(ctx context.Context) (err error) {
	if d.direct, err = catalog.Connect(ctx, d.trial.Config.Upstream, d.session.Database); err != nil {
		return err
	}
	var path string
	err = d.direct.QueryRow(ctx, "SELECT current_user::text, current_setting('search_path'), ARRAY("+suspects+")").Scan(&d.session.Role, &path, &d.suspects)
	if err != nil {
		return fmt.Errorf("read the catalog: %w", err)
	}
	d.session.SearchPath = d.withGraphs(sqltocq.ParseSearchPath(path))

	// The proxy chooses the host, and encrypts.
	via := d.direct.Config()
	via.Host, via.TLSConfig, via.Fallbacks, via.SSLNegotiation, via.DialFunc = "/", nil, nil, "", d.trial.proxy.Dial
	if d.steered, err = pgx.ConnectConfig(ctx, via); err != nil {
		return fmt.Errorf("cannot connect through the proxy: %w", cmp.Or(errors.Unwrap(err), err))
	}
	return nil
}

// withGraphs adds the schemas of the mapped tables to a search path. The logs do not
// have the clients' own, and the role of upstream may have had no need for them.
func (d *Database) withGraphs(path []string) []string {
	for _, g := range d.trial.proxy.Graphs {
		for _, table := range g.Schema.Tables {
			if g.Schema.Database == d.session.Database && !slices.Contains(path, table.Schema) {
				path = append(path, table.Schema)
			}
		}
	}
	return path
}

// WarnOfRoles names those for which serve would not steer a statement, whatever its runs here show.
func (d *Database) WarnOfRoles(s *Statement, roles []string) {
	c := d.trial.Original
	for _, role := range roles {
		if !c.Steering.AllRoles && !advisor.MaySee(c, s.Graph, d.session.Role, role, role) && !slices.Contains(d.warned, role) {
			d.warned = append(d.warned, role)
			d.trial.Warn(fmt.Sprintf("serve would not steer the statements of %q, a role that may not see estimates; "+
				"add it to estimate.reveal_to, or set steering.all_roles", role))
		}
	}
}

func (d *Database) close() {
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	for _, conn := range []*pgx.Conn{d.direct, d.steered} {
		if conn != nil {
			_ = conn.Close(ctx) // it has no work to lose
		}
	}
}
