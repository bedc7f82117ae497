<!-- Has Spark look for its Kafka connector in Maven's usual repository and nowhere else. -->
<ivysettings>
  <settings defaultResolver="maven"/>
  <resolvers>
    <ibiblio name="maven" m2compatible="true"/>
  </resolvers>
</ivysettings>
