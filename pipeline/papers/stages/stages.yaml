stages:
  generate:
    cmd: >-
      pipeline generate realistic -o traces/generated.log
      --items ${generate.items} --requests ${generate.requests} --seed ${generate.seed}
    outs: [traces/generated.log]

  ingest:
    cmd: pipeline ingest "${log}" -o traces/traffic.parquet
    deps: ["${log}"]
    outs: [traces/traffic.parquet]

  fit:
    cmd: >-
      pipeline fit traces/traffic.parquet --train ${train} --model ${fit.model}
      -o reports/stages/fits/traffic.parquet
    deps: [traces/traffic.parquet]
    outs: [reports/stages/fits]

  optimize:
    cmd: >-
      pipeline optimize reports/stages/fits/traffic.parquet --policy ttl
      --capacity ${optimize.capacity} --max-ttl ${optimize.max_ttl} -o reports/stages/plans/traffic-ttl.parquet
    deps: [reports/stages/fits]
    outs: [reports/stages/plans]

  replay:
    cmd: >-
      pipeline replay traces/traffic.parquet --plan reports/stages/plans/traffic-ttl.parquet
      --policy ${replay.policies} --capacity ${replay.capacities} --warmup ${train} --results reports/stages
    deps: [traces/traffic.parquet, reports/stages/plans]
    outs: [reports/stages/results]

  report:
    cmd:
      - pipeline report --results reports/stages --metrics reports/metrics.json
      - >-
        pipeline sql --results reports/stages -o reports/stages/hit-ratio.csv
        "SELECT policy, mean_occupancy, hit_ratio FROM results ORDER BY ALL"
    deps: [reports/stages/fits, reports/stages/plans, reports/stages/results]
    outs: [reports/stages/report.html, reports/stages/hit-ratio.csv]
    metrics:
      - reports/metrics.json: {cache: false}

  evaluate:
    cmd: >-
      pipeline evaluate traces/traffic.parquet --train ${train} --capacity ${evaluate.capacities}
      -o reports/advice
    deps: [traces/traffic.parquet]
    outs: [reports/advice]

  study:
    foreach: ${studies}
    do:
      cmd: pipeline study ${key} --params params.yaml
      params: ["studies.${key}"]
      outs: ["reports/studies/${key}"]

plots:
  - reports/stages/hit-ratio.csv:
      title: Hit ratio against mean memory
      template: scatter
      x: mean_occupancy
      y: hit_ratio
