function files = snpm_rapidpt_report(folder, varargin)
    % Write report.html, peaks.tsv and a thresholded map into a result folder, ours or SnPM's.
    %
    %   files = snpm_rapidpt_report(folder, 'Name', value, ...)
    %
    %   'Inference'          'fwe' (the default), 'fdr', 'uncorrected' or 'cluster'
    %   'Alpha'              the level; by default 0.05
    %   'Tail'               'positive' or 'negative'
    %   'ClusterThreshold'   a P value or a statistic, if the design left it for later
    %   'Html'               false writes the table and the map only
    %
    % files has the fields table and html.
    %
    % See also snpm_rapidpt.
    if nargin == 0
        folder = ask_for_file('^SnPM\.mat$', 'SnPM.mat');
    end
    folder = as_text(folder, 'The result folder');
    options = struct('Inference', '', 'Alpha', [], 'Tail', '', 'Cluster_Threshold', [], 'Html', true);
    options = parse_options(options, varargin);
    flags = as_flags(rmfield(options, 'Html'));
    page = fullfile(folder_of(folder), 'report.html');
    if isequal(options.Html, false)
        flags{end + 1} = '--no-html';
        page = '';
    end
    call_engine([{'report'}, flags, {'--', folder}], true);
    if nargout > 0
        files = struct('table', fullfile(folder_of(folder), 'peaks.tsv'), 'html', page);
    end
end
