package trial

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strconv"

	"swarf/bench/internal/workload"
	"swarf/bench/sim/agent"
)

// tape is an http.RoundTripper that plays an agent's stream, rendered whole
// beforehand. For all other requests it is an agent that has only just started.
type tape struct {
	agent  *agent.Agent
	first  int64 // the sequence of observation 0
	stream []byte
	parts  map[string]int // where each starts, by its first sequence

	open         chan struct{} // closed when streams may flow
	asked, ended chan struct{} // get a signal from each stream
}

func record(w *workload.Workload, observations int64, streams int) (*tape, error) {
	const count = 100 // as swarf asks for
	config := agent.Config{Devices: w.Devices, Start: w.Start, Instance: 1}
	recorder, err := agent.New(config)
	if err != nil {
		return nil, err
	}
	_, next := recorder.Sequences()
	t := &tape{
		agent: recorder, first: int64(next), parts: map[string]int{}, open: make(chan struct{}),
		asked: make(chan struct{}, streams), ended: make(chan struct{}, streams),
	}
	s := source{workload: w}
	for i := int64(0); i < observations; i += count {
		recorder.Add(s.observations(i, min(i+count, observations))...)
		from := strconv.FormatInt(t.first+i, 10)
		document := t.answer(httptest.NewRequest(http.MethodGet, fmt.Sprintf("/sample?from=%s&count=%d", from, count), nil)).Body.Bytes()
		if i == 0 { // growing step by step would take longer than the trial
			t.stream = make([]byte, 0, len(document)*int(observations/count+1)*9/8)
		}
		t.parts[from] = len(t.stream)
		t.stream = fmt.Appendf(t.stream, "--part\r\nContent-Type: application/xml\r\nContent-Length: %d\r\n\r\n%s\r\n", len(document), document)
	}
	t.agent, err = agent.New(config)
	return t, err
}

func (t *tape) answer(r *http.Request) *httptest.ResponseRecorder {
	w := httptest.NewRecorder()
	t.agent.ServeHTTP(w, r)
	return w
}

func (t *tape) RoundTrip(r *http.Request) (*http.Response, error) {
	if !r.URL.Query().Has("interval") {
		return t.answer(r).Result(), nil
	}
	start, ok := t.parts[r.URL.Query().Get("from")]
	if !ok {
		return nil, fmt.Errorf("no recorded document answers %s", r.URL)
	}
	return &http.Response{
		StatusCode: http.StatusOK, ContentLength: -1, Request: r,
		Header: http.Header{"Content-Type": {"multipart/mixed;boundary=part"}},
		Body: io.NopCloser(io.MultiReader(
			pause{r.Context(), t.asked, t.open}, bytes.NewReader(t.stream[start:]), pause{r.Context(), t.ended, nil})),
	}, nil
}

// pause is an empty reader that gives a signal and then waits.
type pause struct {
	ctx     context.Context
	reached chan<- struct{}
	until   <-chan struct{}
}

func (p pause) Read([]byte) (int, error) {
	select {
	case p.reached <- struct{}{}:
	default: // a stream that was asked for again
	}
	select {
	case <-p.until:
		return 0, io.EOF
	case <-p.ctx.Done():
		return 0, p.ctx.Err()
	}
}
