// Package winservice installs, controls and is swarf's Windows service. On other
// systems it is empty.
//
// The service reports that it runs at once, so that a failure during its start
// counts as a failure, and is tried again. That it is ready shows in its taking
// reloads, which is what Start waits for.
//
// Windows restarts a service that ends without reporting that it has stopped. So
// the service reports that after a stop, and after a wrong configuration, which
// a restart does not mend. After any other failure it just exits.
package winservice
