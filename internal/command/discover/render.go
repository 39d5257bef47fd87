package discover

import (
	"strings"

	"github.com/pgsumrdf/pgsumrdf/internal/config"
)

// Render writes the config. A near miss is an entry behind "# ", below its reason behind "## ",
// so that taking a "#" from each of its lines switches it on.
func (r *Result) Render(upstream string) string {
	var out strings.Builder
	out.WriteString(config.RenderComments(append([]string{"Written by pgsumrdf init. Next: pgsumrdf check, then pgsumrdf serve."}, r.Notes...)))
	head := config.Render(upstream)
	out.WriteString("\n" + head)
	for _, g := range r.Graphs {
		render := func(g config.Graph) string { return strings.TrimPrefix(config.Render(upstream, g), head) }
		if len(g.Reasons) > 0 {
			out.WriteString("\n" + config.RenderComments(g.Reasons) + strings.TrimPrefix(render(g.Graph), "\n"))
		}
		bare := config.NewGraph(g.Name)
		for i, miss := range g.NearMisses {
			lines := render(withTables(bare, miss.Entry))
			if len(g.Reasons) > 0 || i > 0 {
				lines = strings.TrimPrefix(lines, render(bare))
			}
			out.WriteString("\n#" + config.RenderComments([]string{"Near miss: " + miss.Entry.Name + ": " + miss.Reason}))
			for line := range strings.Lines(lines) {
				if line != "\n" {
					out.WriteString("# " + line)
				}
			}
		}
	}
	return out.String()
}
