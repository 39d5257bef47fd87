package catalog

// Wildcard returns a test for whether a name of the config has wildcards, and they match a relation.
func Wildcard(name string) func(*Relation) bool {
	p, err := parsePattern(name)
	return func(r *Relation) bool { return err == nil && p.glob && !r.IsView() && p.matches(r) }
}
