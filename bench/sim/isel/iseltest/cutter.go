package iseltest

import (
	"encoding/binary"
	"net"
	"sync"
	"testing"

	"github.com/gopcua/opcua/ua"
)

// Cutter is a TCP relay on loopback whose connections can be cut.
type Cutter struct {
	URL string

	mu      sync.Mutex
	conns   []net.Conn
	refuse  bool
	swallow func(answer []byte) bool
	alter   func(answer []byte)
	cuts    int
}

// NewCutter relays to the given address until the test ends.
func NewCutter(t testing.TB, target string) *Cutter {
	t.Helper()
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	c := &Cutter{URL: "opc.tcp://" + l.Addr().String()}
	var running sync.WaitGroup
	running.Go(func() {
		for {
			near, err := l.Accept()
			if err != nil {
				return
			}
			far, err := net.Dial("tcp", target)
			if err != nil {
				near.Close()
				continue
			}
			c.add(near, far)
			running.Go(func() { c.relay(far, near, false) })
			running.Go(func() { c.relay(near, far, true) })
		}
	})
	t.Cleanup(func() {
		l.Close()
		c.Block(true)
		running.Wait()
	})
	return c
}

func (c *Cutter) add(conns ...net.Conn) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.conns = append(c.conns, conns...); c.refuse {
		c.cut()
	}
}

func (c *Cutter) relay(to, from net.Conn, answers bool) {
	defer to.Close()
	defer from.Close()
	buffer := make([]byte, 64<<10)
	for {
		n, err := from.Read(buffer)
		if err != nil || answers && c.swallows(buffer[:n]) {
			return
		}
		if _, err := to.Write(buffer[:n]); err != nil {
			return
		}
	}
}

func (c *Cutter) swallows(answer []byte) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.alter != nil {
		c.alter(answer)
	}
	if c.swallow == nil || !c.swallow(answer) {
		return false
	}
	c.swallow = nil
	c.cuts++
	c.cut()
	return true
}

func (c *Cutter) cut() {
	for _, conn := range c.conns {
		conn.Close()
	}
	c.conns = nil
}

// Cut closes every connection now.
func (c *Cutter) Cut() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.cut()
}

// CutAt loses the first bytes from the server for which match is true, and
// closes every connection then. Swallowed counts such cuts.
func (c *Cutter) CutAt(match func(answer []byte) bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.swallow = match
}

// Fail gives the next response of a service a bad result. It needs a channel
// without security. The response is named by the id of its binary encoding.
func (c *Cutter) Fail(response uint16, status ua.StatusCode) {
	const typeAt, resultAt = 26, 40
	c.mu.Lock()
	defer c.mu.Unlock()
	c.alter = func(answer []byte) {
		if len(answer) >= resultAt+4 && string(answer[:3]) == "MSG" && binary.LittleEndian.Uint16(answer[typeAt:]) == response {
			binary.LittleEndian.PutUint32(answer[resultAt:], uint32(status))
			c.alter = nil
		}
	}
}

// Swallowed returns how often CutAt has struck.
func (c *Cutter) Swallowed() int {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.cuts
}

// Block cuts every connection and refuses new ones, or allows them again.
func (c *Cutter) Block(refuse bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.refuse = refuse; refuse {
		c.cut()
	}
}
