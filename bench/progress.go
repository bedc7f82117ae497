package bench

import (
	"fmt"
	"io"
	"os"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
)

// progress is a bar on a terminal, and a line for each step elsewhere.
type progress struct {
	w           io.Writer
	bar         *progressbar.ProgressBar
	step, steps int
	what        string
}

func newProgress(w io.Writer, steps int) *progress {
	p := &progress{w: w, steps: steps}
	if f, ok := w.(*os.File); ok && term.IsTerminal(int(f.Fd())) {
		p.bar = progressbar.NewOptions(steps, progressbar.OptionSetWriter(w), progressbar.OptionSetWidth(20), progressbar.OptionShowCount(),
			progressbar.OptionSetPredictTime(false), progressbar.OptionShowDescriptionAtLineEnd(), progressbar.OptionSetRenderBlankState(true))
	}
	return p
}

func (p *progress) begin(what string) {
	if p.bar != nil {
		_ = p.bar.Set(p.step) // fails only as the terminal does
	}
	p.step, p.what = p.step+1, what
	p.show(what)
}

// detail tells how far a long step is.
func (p *progress) detail(text string) { p.show(p.what + ": " + text) }

func (p *progress) show(text string) {
	if p.bar != nil {
		p.bar.Describe(text)
	} else {
		fmt.Fprintf(p.w, "[%d/%d] %s\n", p.step, p.steps, text)
	}
}

func (p *progress) end() {
	if p.bar != nil {
		_ = p.bar.Clear() // fails only as the terminal does
	}
}
