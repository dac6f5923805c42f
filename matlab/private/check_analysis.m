function check_analysis(folder)
    % Compute a tiny study in an empty folder. It is an error if the result is not that of the textbook's formula.
    scans = 6;
    shape = [4, 3, 2];
    data = double(single(0.5 + sin((1:scans)'.^2 * (1:prod(shape)))));  % irregular, and spares the random generator
    table = fullfile(folder, 'scans.csv');
    id = fopen(table, 'w');
    fprintf(id, 'scan\n');
    fprintf(id, 'scan%d.nii\n', 1:scans);
    fclose(id);
    for scan = 1:scans
        write_nifti(fullfile(folder, sprintf('scan%d.nii', scan)), reshape(data(scan, :), shape));
    end

    results = fullfile(folder, 'results');
    call_engine({'design', '--images=scan', ['--out=', results], '--', table}, false);
    options = {'Method', 'exact', 'Scheme', 'snpm', 'TFCE', false, 'Scheduler', '', 'Quiet', true};
    evalc('snpm_rapidpt(results, options{:});');  % its warnings are about this study, not about the set-up

    stored = load(fullfile(results, 'SnPMt.mat'));
    expected = mean(data) ./ (std(data) / sqrt(scans));
    tolerance = 1e-6;  % far above rounding, and far below any mistake
    if numel(stored.SnPMt) ~= numel(expected) || ~all(abs(stored.SnPMt(:) - expected(:)) < tolerance)
        error('rapidpt:engineFailed', 'Its t values are wrong.\nInstall the engine again, in a new environment.');
    end
end

function write_nifti(file, values)
    % The least that NIfTI-1 asks for. Each row is a field's offset in the header, its type and its value.
    header_bytes = 348;
    data_offset = 352;
    float_code = 16;
    float_bits = 32;
    fields = {0, 'int32', header_bytes
              40, 'int16', [3, size(values), 1, 1, 1, 1]
              70, 'int16', [float_code, float_bits]
              76, 'float32', ones(1, 8)
              108, 'float32', data_offset
              344, 'uint8', double('n+1')
              data_offset, 'float32', values};
    id = fopen(file, 'w', 'ieee-le');
    for row = 1:size(fields, 1)
        [offset, type, value] = fields{row, :};
        fwrite(id, zeros(1, offset - ftell(id)), 'uint8');
        fwrite(id, value, type);
    end
    fclose(id);
end
