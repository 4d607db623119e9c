<?xml version="1.0" encoding="UTF-8"?>
{% set cell_gaps = summary.cells | map(attribute="gap") | select | list %}
{% set other_gaps = summary.gaps | rejectattr("message", "in", cell_gaps) | list %}
<testsuites name="lurcher">
  <testsuite name="campaign" tests="{{ other_gaps | length or 1 }}" failures="0" errors="{{ other_gaps | length }}" skipped="0">
  {% for gap in other_gaps %}
    <testcase classname="campaign" name="{{ gap.message }}">
      <error type="{{ gap.kind }}" message="{{ gap.message }}"/>
    </testcase>
  {% else %}
    <testcase classname="campaign" name="every shard finished"/>
  {% endfor %}
  </testsuite>
{% for platform, cells in summary.cells | groupby("platform") %}
  {% set failed = cells | selectattr("fails") | list %}
  {% set doubted = cells | rejectattr("fails") | selectattr("gap") | list %}
  {% set skipped = cells | selectattr("standing", "eq", "skipped") | list %}
  <testsuite name="{{ platform }}" tests="{{ cells | length }}" failures="{{ failed | length }}" errors="{{ doubted | length }}" skipped="{{ skipped | length }}">
  {% for cell in cells %}
    <testcase classname="{{ platform }}.{{ cell.engine }}" name="{{ cell.subject }}" time="{{ cell.seconds | round(3) }}">
    {% if cell.fails %}
      {% set first = summary.failures[cell.failures[0]] %}
      <failure type="{{ first.kind }}" message="{{ first.novelty }} failure: {{ first.kind }} {{ first.place }}">
        {%- for index in cell.failures %}{{ reports[index] }}{% endfor -%}
      </failure>
    {% elif cell.gap %}
      <error type="{{ cell.standing }}" message="{{ cell.gap }}"/>
    {% elif cell.standing == "skipped" %}
      <skipped message="{{ cell.engine }} cannot run it"/>
    {% endif %}
      <system-out>{{ cell.standing }}: {{ cell.runs }} runs in {{ cell.hunts }} hunts</system-out>
    </testcase>
  {% endfor %}
  </testsuite>
{% endfor %}
</testsuites>
