// Package discover finds the tables of a database that hold a graph, for pgsumrdf init.
//
// Each table is read in every way that its columns allow, as triples (triple.go) and
// as pairs (pair.go). Keys, indexes, a sample of the rows and the workload weigh the
// readings, and names break ties. The best one is mapped if something suggests that
// the table is joined to itself, and is otherwise a near miss or an ordinary table.
// Tables that share resources then become one graph (group.go), which is given
// dictionaries (dictionary.go) and classes (classes.go). Nothing in the database is changed.
//
// # An example
//
// Say the schema shop has these tables:
//
//	posts    (id PRIMARY KEY, title)
//	postmeta (meta_id PRIMARY KEY, post_id REFERENCES posts, meta_key, meta_value)
//	         with an index on (post_id, meta_key)
//	follows  (follower REFERENCES posts, followed REFERENCES posts)
//
// In postmeta, meta_id only numbers the rows, so it is neither subject nor predicate.
// Of the readings that are left, (post_id, meta_key, meta_value) has the most support:
// an index starts with its subject and predicate, the subject refers to another table,
// and the sample shows few keys, none of which a post has twice. A statement that wants
// two attributes of a post must join such a table to itself, so it is mapped as triples.
//
// The table follows has too few columns for triples. As pairs, both of its ends refer
// to the same key, so its rows can form paths, and it is mapped as a property table.
// Both tables refer to posts, so they become one graph. The table posts stays unmapped.
//
// The [Result] is rendered as a config, with each reason as a comment:
//
//	# shop.follows: both of its ends are the same kind of thing.
//	# shop.postmeta: it holds a value for each subject and key.
//	[[graph]]
//	name = "postmeta"
//
// A near miss is written too, as an entry that is commented out.
//
// # Beyond one table
//
// Some tables mean something only beside others, such as those of a layout with a table
// for each predicate (related.go). One that marks rows as deleted gets a filter for the
// live ones (filter.go). A workload, if there is one, has the last word: a table that
// it does not join is only a near miss, unless it gives classes to one that it does.
package discover
