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
	out.WriteString("\n" + config.Render(upstream))
	for _, g := range r.Graphs {
		if len(g.Reasons) > 0 {
			out.WriteString("\n" + config.RenderComments(g.Reasons) + strings.TrimPrefix(config.RenderGraph(g.Graph), "\n"))
		}
		for i, miss := range g.NearMisses {
			render := config.RenderTables
			if len(g.Reasons) == 0 && i == 0 { // nothing has begun the graph
				render = config.RenderGraph
			}
			out.WriteString("\n#" + config.RenderComments([]string{"Near miss: " + miss.Entry.Name + ": " + miss.Reason}))
			for line := range strings.Lines(render(withTables(config.NewGraph(g.Name), miss.Entry))) {
				if line != "\n" {
					out.WriteString("# " + line)
				}
			}
		}
	}
	return out.String()
}
