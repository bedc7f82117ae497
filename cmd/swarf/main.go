// Swarf streams machine-tool data to Kafka as Arrow and serves it over OPC UA.
package main

func main() {}
