package wire

// maxPortalMessage is far more than a Describe or an Execute needs for a name that the server keeps.
const maxPortalMessage = 1 << 10

// ExecuteMayFollow reports whether the bytes that have arrived end between the current
// frame, a Bind, and the end of an Execute that could still come right behind it.
func (r *Relay) ExecuteMayFollow() bool { return r.neededForExecute() > 0 }

// AwaitExecute reads until [Relay.ExecuteMayFollow] is false. It invalidates what
// [Relay.Peek] has returned. After a timeout of the source, the relay can go on.
func (r *Relay) AwaitExecute() error {
	for n := r.neededForExecute(); n > 0; n = r.neededForExecute() {
		if err := r.need(n); err != nil {
			return err
		}
	}
	return nil
}

// neededForExecute returns how many bytes must await judgement before more is known,
// or 0 if enough do. One Describe may come between the Bind and the Execute.
func (r *Relay) neededForExecute() int {
	waiting, n := r.buf[r.pos:r.end], headerSize+r.size
	for described := false; len(waiting) >= n+headerSize; described = true {
		kind, size, ok := header(waiting[n:])
		if !ok || size > maxPortalMessage || kind != Execute && (kind != Describe || described) {
			return 0
		}
		if n += headerSize + size; len(waiting) < n {
			return n
		}
		if kind == Execute {
			return 0
		}
	}
	return n + headerSize
}
