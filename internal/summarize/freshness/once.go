package freshness

import (
	"context"

	"github.com/pgsumrdf/pgsumrdf/internal/config"
)

// Update is one round of [Keeper.Run], for a command that does not stay. It builds
// a summary only if there is none, because a running proxy may be using the file.
func (k *Keeper) Update(ctx context.Context, o Options) error {
	k.Options = o
	defer k.disconnect()
	k.Freshness.Rebuild = k.Freshness.Rebuild && k.summary == nil
	if err := k.look(ctx); err != nil {
		return err
	}
	if err := k.rebuildIfDue(ctx); k.building == nil {
		return err
	}
	if err := k.finishBuild(ctx, <-k.building); err != nil {
		return err
	}
	return k.look(ctx)
}

// Inspect returns a graph as a proxy that started now would find it. It builds nothing.
func Inspect(ctx context.Context, c *config.Config, g config.Graph) (*Graph, error) {
	k, err := Open(g)
	if err != nil {
		return nil, err
	}
	k.Upstream, k.Freshness = c.Upstream, c.Freshness
	defer k.disconnect()
	err = k.look(ctx)
	return k.Graph(), err
}
