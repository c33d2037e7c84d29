<article><p>See 10.5555/a.2</p><ref-list><ref><article-title>Kelp &amp; soil</article-title><pub-id pub-id-type="doi">10.5555/a.1</pub-id></ref></ref-list></article>
