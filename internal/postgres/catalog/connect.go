package catalog

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgconn/ctxwatch"

	"github.com/pgsumrdf/pgsumrdf/internal/postgres/conninfo"
)

const connectTimeout = 10 * time.Second

// Connect opens one of our own connections, to the database of upstream unless
// another is named. Its errors are one line, and never hold the password.
func Connect(ctx context.Context, upstream, database string) (*pgx.Conn, error) {
	cfg, err := conninfo.Parse(upstream)
	if err != nil {
		return nil, err
	}
	cfg.Database = cmp.Or(database, cfg.Database)
	cfg.ConnectTimeout = cmp.Or(cfg.ConnectTimeout, connectTimeout)
	cfg.RuntimeParams["client_encoding"] = "UTF8"
	cfg.RuntimeParams["application_name"] = cmp.Or(cfg.RuntimeParams["application_name"], "pgsumrdf")
	// Unnamed statements also work behind a pooler.
	cfg.DefaultQueryExecMode = pgx.QueryExecModeCacheDescribe
	// On Ctrl-C the server must stop too, or an index build runs on with its locks.
	cfg.BuildContextWatcherHandler = func(conn *pgconn.PgConn) ctxwatch.Handler {
		return &pgconn.CancelRequestContextWatcherHandler{Conn: conn, DeadlineDelay: time.Second}
	}
	conn, err := pgx.ConnectConfig(ctx, cfg)
	if err != nil {
		if ctx.Err() != nil {
			return nil, ctx.Err()
		}
		_, address := pgconn.NetworkAddress(cfg.Host, cfg.Port)
		return nil, fmt.Errorf("cannot connect to PostgreSQL at %s as %s: %w", address, cfg.User, explainConnect(err))
	}
	return conn, nil
}

// IsDenied reports whether the server has refused something for want of a privilege.
func IsDenied(err error) bool {
	refusal, ok := errors.AsType[*pgconn.PgError](err)
	return ok && refusal.Code == "42501"
}

func explainConnect(err error) error {
	if refusal, ok := errors.AsType[*pgconn.PgError](err); ok {
		switch refusal.Code {
		case "28P01":
			return fmt.Errorf("%w; give the password in upstream, PGPASSWORD or ~/.pgpass", refusal)
		case "28000":
			return fmt.Errorf("%w; check the role in upstream, and the server's pg_hba.conf", refusal)
		case "3D000":
			return fmt.Errorf("%w; correct the name, or create it with createdb", refusal)
		}
		return refusal
	}
	const fix = "check that the server is running, and the host and port in upstream"
	if dns, ok := errors.AsType[*net.DNSError](err); ok {
		return fmt.Errorf("%w; %s", dns, fix)
	}
	if network, ok := errors.AsType[*net.OpError](err); ok {
		return fmt.Errorf("%w; %s", network.Err, fix)
	}
	// The library reports each attempt on a line of its own.
	message := strings.TrimSpace(cmp.Or(errors.Unwrap(err), err).Error())
	return fmt.Errorf("%s; %s", message[strings.LastIndexByte(message, '\n')+1:], fix)
}
