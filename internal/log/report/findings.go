package report

import (
	"fmt"

	"github.com/pgsumrdf/pgsumrdf/internal/log/record"
	"github.com/pgsumrdf/pgsumrdf/internal/text/figures"
)

// A join of fewer atoms is not steered, and one that takes less has nothing to gain.
const steerableAtoms, steerableMS = 3, 5

// next says in one sentence what to do.
func (t *Tally) next(r *Report) string {
	dominant := func(list []Reason) bool { return len(list) > 0 && list[0].TotalMS > r.TotalMS/2 }
	s := r.Steering
	switch {
	case r.Records == 0 && r.Unreadable > 0:
		return "No line of the log is a whole record: check that it is the file that serve writes, and that its disk is not full."
	case r.Records == 0:
		return "The log is empty: check that clients use the proxy's port and read a mapped table, and give the rotated files too."
	case r.TotalMS == 0:
		return "These records have no times, as those of `pgsumrdf estimate` have none: run the statements through serve, or give their SQL to `pgsumrdf replay`."
	case s != nil && s.failing != "":
		return fmt.Sprintf("Give this log to `pgsumrdf replay`, and add %q to steering.exclude meanwhile: it failed or was cancelled only when it was steered.", s.failing)
	case s != nil && s.LostMS > r.TotalMS/20:
		return fmt.Sprintf("Add %q to steering.exclude if `pgsumrdf replay` on this log confirms that steering makes it slower.", s.Shapes[len(s.Shapes)-1].Fingerprint)
	case dominant(r.Skipped):
		return fmt.Sprintf("Most of the time is in statements without an estimate, so start there: %s.", r.Skipped[0].Reason)
	case dominant(r.Unsteered) && whyNotSteered(r) != "":
		return fmt.Sprintf("Give the slowest statement to `pgsumrdf explain`, since most of the time is not steered: %s.", whyNotSteered(r))
	case s != nil && s.Compared == 0:
		return "Give this log to `pgsumrdf replay` to see what steering saves, since no steered fingerprint also ran unsteered often enough to compare."
	case s != nil:
		return "Keep steering on, and give the slowest statement that is left to `pgsumrdf explain --analyze`."
	case t.steerable == 0:
		return "Leave steering off: no join of three or more tables took long enough to gain from it."
	}
	return fmt.Sprintf("Give this log to `pgsumrdf replay` to measure how much steering would save of the %s in slow joins.", figures.Span(t.steerable))
}

func whyNotSteered(r *Report) string {
	if why, found := record.WhyNotSteered(r.Unsteered[0].Reason); found {
		return why
	}
	return ""
}

// timeFindings sums up the times in sentences.
func (r *Report) timeFindings() (lines []string) {
	if r.TotalMS > 0 {
		line := fmt.Sprintf("The server spent %s on %s", figures.Span(r.TotalMS), figures.Of(r.Executions, "execution"))
		if r.Canceled+r.Failed > 0 {
			line += fmt.Sprintf(", with %s cancelled or timed out and %s failed", figures.Count(r.Canceled), figures.Count(r.Failed))
		}
		lines = append(lines, line+".")
	}
	if s := r.Steering; s != nil && (s.Compared > 0 || s.LostMS > 0) {
		lines = append(lines, fmt.Sprintf("Steering saved %s and lost %s; %s of %s finished and had enough unsteered ones to compare with.",
			figures.Span(s.SavedMS), figures.Span(s.LostMS), figures.Count(s.Compared), figures.Of(s.Executions, "steered execution")))
	}
	if r.ForgottenShapes > 0 {
		lines = append(lines, fmt.Sprintf("The log has over %s fingerprints; the counts of the least notable were dropped.", figures.Count(maxShapes)))
	}
	return lines
}

// accuracyFindings compares the estimators in sentences.
func (r *Report) accuracyFindings() []string {
	switch s := r.Sampled; {
	case r.Records == 0:
		return nil
	case r.SumRDF == nil:
		return []string{"No estimate can be judged: only a join without LIMIT, or its count(*), shows its actual size."}
	case s == nil:
		return []string{"No record has both an actual count and PostgreSQL's estimate. Check [sample] in the config, and the messages of serve."}
	default:
		return []string{
			fmt.Sprintf("SumRDF was closer on %s of %s, and PostgreSQL on %s.",
				figures.Count(s.SumRDFCloser), figures.Of(s.SumRDF.Count, "sampled execution"), figures.Count(s.PostgresCloser)),
			fmt.Sprintf("PostgreSQL was off tenfold or more on %s of them, and SumRDF on %s.",
				figures.Count(s.Postgres.offTenfold()), figures.Count(s.SumRDF.offTenfold())),
		}
	}
}
