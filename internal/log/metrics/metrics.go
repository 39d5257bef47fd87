// Package metrics counts what the proxy does, for Prometheus.
package metrics

import (
	"net/http"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/pgsumrdf/pgsumrdf/internal/log/record"
)

// State is what is read from the running proxy at each scrape.
type State struct {
	Sessions       int64
	DroppedRecords int64
	CacheBytes     uint64
	// Graphs holds those that have a summary.
	Graphs []Graph
}

// Graph describes the summary in use.
type Graph struct {
	Name  string
	Rows  int64
	Drift float64
}

// Metrics is safe for concurrent use. No label holds text that a client chose.
type Metrics struct {
	registry   *prometheus.Registry
	statements *prometheus.CounterVec
	unsteered  *prometheus.CounterVec
	builds     *prometheus.CounterVec
	qError     *prometheus.HistogramVec
	estimating prometheus.Histogram
}

// New returns metrics that call state at each scrape.
func New(state func() State) *Metrics {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}), stateCollector(state))
	add := promauto.With(registry)
	return &Metrics{
		registry: registry,
		statements: add.NewCounterVec(prometheus.CounterOpts{
			Name: "pgsumrdf_statements_total", Help: "Executions of statements that read a mapped table.",
		}, []string{"graph", "action"}),
		unsteered: add.NewCounterVec(prometheus.CounterOpts{
			Name: "pgsumrdf_unsteered_total", Help: "Executions that a mode which steers has left alone.",
		}, []string{"graph", "reason"}),
		builds: add.NewCounterVec(prometheus.CounterOpts{
			Name: "pgsumrdf_summary_builds_total", Help: "Summaries built in the background.",
		}, []string{"graph", "result"}),
		qError: add.NewHistogramVec(prometheus.HistogramOpts{
			Name: "pgsumrdf_q_error", Help: "Factor between an estimate and the actual count.",
			Buckets: []float64{1.1, 1.5, 2, 5, 10, 100, 1e3, 1e4},
		}, []string{"graph", "estimator"}),
		estimating: add.NewHistogram(prometheus.HistogramOpts{
			Name: "pgsumrdf_estimate_seconds", Help: "Time that a statement waited for its estimate.",
			Buckets: prometheus.ExponentialBuckets(1e-5, 4, 8),
		}),
	}
}

// Count takes in a finished record.
func (m *Metrics) Count(r *record.Record) {
	m.statements.WithLabelValues(r.Graph, string(r.Action)).Add(float64(r.Executions()))
	if r.Unsteered != 0 {
		m.unsteered.WithLabelValues(r.Graph, r.Unsteered.String()).Add(float64(r.Executions()))
	}
	if r.EstimateMS != nil {
		m.estimating.Observe(*r.EstimateMS / 1000)
	}
	if r.QError != nil {
		m.qError.WithLabelValues(r.Graph, "sumrdf").Observe(*r.QError)
	}
	if r.PostgresEstimate != nil && r.Actual != nil {
		m.qError.WithLabelValues(r.Graph, "postgres").Observe(record.QError(*r.PostgresEstimate, float64(*r.Actual)))
	}
}

// CountBuild takes in the outcome of a build.
func (m *Metrics) CountBuild(graph string, err error) {
	result := "ok"
	if err != nil {
		result = "failed"
	}
	m.builds.WithLabelValues(graph, result).Inc()
}

// Handler serves the metrics.
func (m *Metrics) Handler() http.Handler {
	return promhttp.HandlerFor(m.registry, promhttp.HandlerOpts{})
}

var (
	sessions = prometheus.NewDesc("pgsumrdf_sessions", "Client sessions that are open.", nil, nil)
	dropped  = prometheus.NewDesc("pgsumrdf_log_dropped_records_total", "Records lost to a slow or full disk.", nil, nil)
	cache    = prometheus.NewDesc("pgsumrdf_cache_bytes", "Size of the cached translations and estimates.", nil, nil)
	rows     = prometheus.NewDesc("pgsumrdf_summary_rows", "Rows that the summary in use stands for.", []string{"graph"}, nil)
	drift    = prometheus.NewDesc("pgsumrdf_summary_drift_ratio", "Largest share of a table's rows changed since.", []string{"graph"}, nil)
)

type stateCollector func() State

func (stateCollector) Describe(out chan<- *prometheus.Desc) {
	for _, d := range []*prometheus.Desc{sessions, dropped, cache, rows, drift} {
		out <- d
	}
}

func (c stateCollector) Collect(out chan<- prometheus.Metric) {
	state := c()
	out <- prometheus.MustNewConstMetric(sessions, prometheus.GaugeValue, float64(state.Sessions))
	out <- prometheus.MustNewConstMetric(dropped, prometheus.CounterValue, float64(state.DroppedRecords))
	out <- prometheus.MustNewConstMetric(cache, prometheus.GaugeValue, float64(state.CacheBytes))
	for _, g := range state.Graphs {
		out <- prometheus.MustNewConstMetric(rows, prometheus.GaugeValue, float64(g.Rows), g.Name)
		out <- prometheus.MustNewConstMetric(drift, prometheus.GaugeValue, g.Drift, g.Name)
	}
}
