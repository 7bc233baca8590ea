name: napari-adaptive-snake
display_name: Adaptive Snake
visibility: public
categories: [Annotation, Measurement, Segmentation, IO]
contributions:
  commands:
    - id: napari-adaptive-snake.snake_widget
      title: Outline objects
      python_name: napari_adaptive_snake.plugin.widgets.snake:SnakeWidget
    - id: napari-adaptive-snake.metric_widget
      title: Inspect the metric
      python_name: napari_adaptive_snake.plugin.widgets.metric:MetricWidget
    - id: napari-adaptive-snake.read_outlines
      title: Open outlines
      python_name: napari_adaptive_snake.plugin.reader:get_reader
    - id: napari-adaptive-snake.read_image
      title: Open a microscope's or a scanner's image
      python_name: napari_adaptive_snake.plugin.reader:get_image_reader
    - id: napari-adaptive-snake.write_outlines
      title: Save outlines
      python_name: napari_adaptive_snake.plugin.writer:write_layers
    - id: napari-adaptive-snake.sample_coins
      title: Open the coins sample
      python_name: napari_adaptive_snake.plugin.samples:coins
    - id: napari-adaptive-snake.sample_retina
      title: Open the retina sample
      python_name: napari_adaptive_snake.plugin.samples:retina
    - id: napari-adaptive-snake.sample_solids
      title: Open the solids sample
      python_name: napari_adaptive_snake.plugin.samples:solids
  widgets:
    - command: napari-adaptive-snake.snake_widget
      display_name: Snake
    - command: napari-adaptive-snake.metric_widget
      display_name: Metric
  readers:
    - command: napari-adaptive-snake.read_outlines
      filename_patterns: ["*.roi", "*.zip", "*.geojson", "*.json", "*.csv", "*.tsv", "*.txt", "*.gz", "*.ply"]
      accepts_directories: false
    - command: napari-adaptive-snake.read_image
      filename_patterns: ["*.czi", "*.nd2", "*.lif", "*.nii", "*.nii.gz", "*.dcm"]
      accepts_directories: false
  writers:
    - command: napari-adaptive-snake.write_outlines
      display_name: outlines
      layer_types: ["shapes*", "points*"]
      filename_extensions: [.geojson, .json, .zip, .roi, .csv, .tsv, .txt]
  sample_data:
    - command: napari-adaptive-snake.sample_coins
      key: coins
      display_name: Coins with seeds
    - command: napari-adaptive-snake.sample_retina
      key: retina
      display_name: Retina with seeds
    - command: napari-adaptive-snake.sample_solids
      key: solids
      display_name: Solids in 3D with seeds
