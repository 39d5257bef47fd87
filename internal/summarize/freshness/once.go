package freshness

import "context"

// Update is one round of [Keeper.Run], for a command that does not stay. It builds
// a summary only if there is none, because a running proxy may be using the file.
func (k *Keeper) Update(ctx context.Context, o Options) error {
	k.Options = o
	defer k.disconnect()
	mapping, err := k.measure(ctx)
	if err != nil {
		return err
	}
	k.Freshness.Rebuild = k.Freshness.Rebuild && k.Graph().Estimator == nil
	return k.rebuildIfDue(ctx, mapping)
}
