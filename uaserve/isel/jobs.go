package isel

import (
	"context"
	"fmt"
	"math"
	"reflect"
	"strconv"
	"strings"
	"time"

	"github.com/gopcua/opcua/id"
	"github.com/gopcua/opcua/ua"

	"swarf/ingest"
	"swarf/ingest/isel"
	"swarf/uaserve/internal/plant"
	"swarf/uaserve/server"
)

// AddTypes adds the namespaces and types that every copy needs. New does so too:
// this is for a caller that cares in which order the namespaces come.
func AddTypes(s *server.Server) error {
	if _, err := plant.Open(s); err != nil {
		return err
	}
	_, err := addJobType(s)
	return err
}

// addJobType declares EUROMAP 83's JobListElementType, under the ids that OPC
// 40083 gives it, unless the server has it.
func addJobType(s *server.Server) (server.NodeID, error) {
	namespace := s.AddNamespace(server.Namespace{
		URI: "http://opcfoundation.org/UA/PlasticsRubber/GeneralTypes/", Subset: true, Static: true,
	})
	dataType := server.NumericID(namespace, 3021)
	if _, ok := s.Node(dataType); ok {
		return dataType, nil
	}
	definition := &server.Definition{Encoding: server.NumericID(namespace, 5036)}
	for field := range reflect.TypeFor[isel.Job]().Fields() {
		f := server.Field{Name: field.Name, DataType: server.Std(id.String), Rank: rank(field.Type.Kind() == reflect.Slice)}
		switch field.Type {
		case reflect.TypeFor[time.Time]():
			f.DataType = server.Std(id.DateTime)
		case reflect.TypeFor[float64]():
			f.DataType = server.Std(id.Duration)
		}
		definition.Fields = append(definition.Fields, f)
	}
	var edit server.Edit
	edit.Add(server.Node{
		ID: dataType, Class: ua.NodeClassDataType, Name: server.Name{Namespace: namespace, Text: "JobListElementType"},
		Parent: server.Std(id.Structure), Definition: definition,
	})
	err := s.Apply(&edit)
	if _, ok := s.Node(dataType); ok { // perhaps by another machine's view, at the same time
		err = nil
	}
	return dataType, err
}

// sendJobList decodes the jobs that a client gave SendJobList.
func (c *Commands) sendJobList(ctx context.Context, a attempt) error {
	var list []server.Fields
	for _, element := range a.args[0].([]server.Struct) {
		fields, err := c.server.Decode(element)
		if err != nil {
			return c.refuse(a, wrongArgument(1, 0, ua.StatusBadDecodingError))
		}
		list = append(list, fields)
	}
	a.args = []any{list}
	return c.sendJobs(ctx, a, list)
}

func (c *Commands) sendJobs(ctx context.Context, a attempt, list []server.Fields) error {
	_, err := c.run(ctx, a, func(ctx context.Context, control *isel.Control) (*isel.Command, error) {
		jobs := make([]isel.Job, len(list))
		for i, fields := range list {
			job, err := jobOf(fields)
			if err == nil {
				job.ProductionDatasetName, err = locate(ctx, control, job.ProductionDatasetName)
			}
			jobs[i] = job
			if err != nil {
				return nil, fmt.Errorf("job %d: %w", i+1, err)
			}
		}
		return control.Call(ctx, a.command, jobs)
	})
	return err
}

// jobOf checks a job's fields.
func jobOf(fields server.Fields) (job isel.Job, err error) {
	const longestList = 32
	for name, value := range fields {
		field := reflect.ValueOf(&job).Elem().FieldByName(name)
		valid := true
		switch v := value.(type) {
		case nil:
			continue
		case string:
			valid = isText(v)
		case []string:
			valid = len(v) == 0 || text.upTo(longestList).admits(v)
		case float64:
			valid = v >= 0 && !math.IsInf(v, 0)
		case time.Time:
			if !isPresentDay(v) { // as clients write "none"
				continue
			}
		}
		if !valid || !field.IsValid() || field.Type() != reflect.TypeOf(value) {
			return job, fmt.Errorf("%s cannot be sent as it is: %w", name, ua.StatusBadInvalidArgument)
		}
		field.Set(reflect.ValueOf(value))
	}
	if job.JobName == "" {
		return job, fmt.Errorf("it has no JobName: %w", ua.StatusBadInvalidArgument)
	}
	if _, err := strconv.ParseInt(job.JobPriority, 10, 32); err != nil && job.JobPriority != "" {
		return job, fmt.Errorf("JobPriority is no whole number: %w", ua.StatusBadInvalidArgument)
	}
	return job, nil
}

// locate returns where a program is on the control PC. It must be a file below
// FileHandling, named by that place or by a path such as NCP/flange.ncp.
func locate(ctx context.Context, control *isel.Control, program string) (string, error) {
	f, err := control.Program(ctx, program)
	if err != nil {
		return "", err
	}
	if !isServed(f) {
		return "", fmt.Errorf("the program is in none of the folders %v: %w", folders, ua.StatusBadNotFound)
	}
	return f.Location, nil
}

// TakesJobs reports whether the configuration lets other models send and steer jobs.
func (c *Commands) TakesJobs() bool { return c.config.Allowed&jobs != 0 && !c.config.NoJobControl }

// AllowJobs returns why a session may not send and steer jobs, or nil.
func (c *Commands) AllowJobs(s *server.Session) error {
	if c.config.NoJobControl {
		return fmt.Errorf("the source has no_job_control: %w", ua.StatusBadNotExecutable)
	}
	return c.allow(s, jobs)
}

// SendJob adds a job to the machine's list. Via names the method that the
// client called, for the record. A higher priority runs sooner.
func (c *Commands) SendJob(ctx context.Context, s *server.Session, via, name, description, customer, program string, priority int16) error {
	list := []server.Fields{{
		"JobName": name, "JobDescription": description, "CustomerName": customer,
		"ProductionDatasetName": program, "JobPriority": strconv.Itoa(int(priority)),
	}}
	return c.sendJobs(ctx, attempt{session: s, command: "Jobs.SendJobList", via: via, args: []any{list}, groups: jobs}, list)
}

// StartJob starts the first job of the list, or resumes it, if the machine says
// that it is the one of this name. The caller's copy of the list may be behind.
func (c *Commands) StartJob(ctx context.Context, s *server.Session, via, name string) error {
	a := c.steering(s, via, "StartJob")
	_, err := c.run(ctx, a, func(ctx context.Context, control *isel.Control) (*isel.Command, error) {
		read := control.Read(ctx, "JobHandling.JobsList.J0.JobName")
		if read.Status == ua.StatusBadNotConnected {
			return nil, read.Status
		}
		if !succeeded(read.Status) || read.Value.Value() != name {
			return nil, fmt.Errorf("the machine does not name %q as its first job: %w", name, ua.StatusBadInvalidState)
		}
		return control.Call(ctx, a.command)
	})
	return err
}

// InterruptJob holds whichever job runs.
func (c *Commands) InterruptJob(ctx context.Context, s *server.Session, via string) error {
	return c.steer(ctx, s, via, "InterruptJob")
}

// FinishJob ends whichever job has been started.
func (c *Commands) FinishJob(ctx context.Context, s *server.Session, via string) error {
	return c.steer(ctx, s, via, "FinishJob")
}

func (c *Commands) steer(ctx context.Context, s *server.Session, via, name string) error {
	_, err := c.call(ctx, c.steering(s, via, name), takes(jobs))
	return err
}

// steering returns the attempt to call a method that acts on the first job.
func (c *Commands) steering(s *server.Session, via, name string) attempt {
	a := attempt{session: s, command: "Jobs." + name, via: via, groups: jobs}
	// The text and EUROMAP 83 give the object between different names.
	if control := c.config.Machine.Control(); control != nil {
		walk(control.Tree(), func(n *ingest.Node) {
			if n.Class == ingest.Method && n.Name == name && strings.HasPrefix(n.ID, "Jobs.") {
				a.command = n.ID
			}
		})
	}
	return a
}

// Refuse records an attempt that another model has refused by itself, and how
// many more it stands for.
func (c *Commands) Refuse(s *server.Session, via, arguments string, status ua.StatusCode, more int) {
	_ = c.refuse(attempt{session: s, command: via, args: []any{arguments}, more: more}, status) // the caller answers
}

// walk visits the nodes below n.
func walk(n *ingest.Node, visit func(*ingest.Node)) {
	for _, child := range n.Children {
		visit(child)
		walk(child, visit)
	}
}
