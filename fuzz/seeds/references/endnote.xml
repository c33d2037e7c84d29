<xml><records><record><title><style>Kelp</style></title><electronic-resource-num>10.5555/a.1</electronic-resource-num></record></records></xml>
