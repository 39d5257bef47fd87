package freshness

import (
	"context"
	"errors"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/pgsumrdf/pgsumrdf/internal/plan/reason"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/catalog"
)

// maxFailures is how many attempts in a row to read a changed catalog may fail before steering
// stops. A single one can lose a race with the next statement of a migration.
const maxFailures = 3

// readCatalog brings the mapping and the readers up to date.
func (k *Keeper) readCatalog(ctx context.Context) (err error) {
	if k.conn == nil {
		if k.conn, err = catalog.Connect(ctx, k.Upstream, k.graph.Database); err != nil {
			return err
		}
		k.stamp = "" // the config or the role's settings may be other ones
	}
	err = k.readMapping(ctx)
	_, refused := errors.AsType[*pgconn.PgError](err)
	switch {
	case err == nil:
		k.failures = 0
		var r readers
		if r, err = readReaders(ctx, k.conn, k.mapping); err == nil {
			k.readers = &r
		}
	case ctx.Err() != nil || k.conn.IsClosed():
	case !refused:
		k.unreadable = &Stop{reason.Stale, err.Error(), "restore the table, or correct the config and send SIGHUP"}
	default:
		if k.failures++; k.failures >= maxFailures || k.mapping == nil {
			k.unreadable = cannotRead(err)
		}
	}
	return err
}

func cannotRead(err error) *Stop {
	return &Stop{reason.CatalogUnread, "the catalog cannot be read: " + err.Error(), "let the role of upstream read it"}
}

func (k *Keeper) readMapping(ctx context.Context) error {
	stamp, err := catalog.Stamp(ctx, k.conn)
	if err == nil && stamp == k.stamp || err != nil && !catalog.IsDenied(err) {
		return err
	}
	denied := err
	m, err := catalog.Resolve(ctx, k.conn, k.graph)
	if err != nil {
		return err
	}
	if denied == nil {
		if denied = m.ReadSurroundings(ctx, k.conn); denied != nil && !catalog.IsDenied(denied) {
			return denied
		}
	}
	rename(&m.Graph, k.graph)
	k.mapping, k.outline = m, outline(m.Graph)
	if k.stamp, k.unreadable = stamp, nil; denied != nil { // that is still enough for estimates
		k.stamp, k.unreadable = "", cannotRead(denied)
	}
	return nil
}
