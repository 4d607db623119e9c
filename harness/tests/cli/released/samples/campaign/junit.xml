<?xml version="1.0" encoding="UTF-8"?>
<testsuites name="lurcher">
  <testsuite name="campaign" tests="1" failures="0" errors="0" skipped="0">
    <testcase classname="campaign" name="every shard finished"/>
  </testsuite>
  <testsuite name="x86_64" tests="4" failures="0" errors="0" skipped="0">
    <testcase classname="x86_64.hw" name="four-slot" time="0.106">
      <system-out>clean: 64 runs in 16 hunts</system-out>
    </testcase>
    <testcase classname="x86_64.c11" name="four-slot" time="0.058">
      <system-out>clean: 64 runs in 16 hunts</system-out>
    </testcase>
    <testcase classname="x86_64.hw" name="list&#x2f;early-unlock" time="0.119">
      <system-out>expected: 64 runs in 16 hunts</system-out>
    </testcase>
    <testcase classname="x86_64.c11" name="list&#x2f;early-unlock" time="0.073">
      <system-out>expected: 58 runs in 16 hunts</system-out>
    </testcase>
  </testsuite>
</testsuites>
